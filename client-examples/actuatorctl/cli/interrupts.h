#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_INTERRUPTS_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_INTERRUPTS_H_

#include <csignal>
#include <functional>
#include <mutex>
#include <thread>

namespace actuator::ctl {

// Catches Ctrl-C and its kin, so that a command can end in good order. Make it
// before any other thread. A third signal ends the program at once.
class Interrupts {
 public:
  Interrupts();
  Interrupts(const Interrupts&) = delete;
  Interrupts& operator=(const Interrupts&) = delete;
  ~Interrupts();

  // The latest signal, or zero.
  int signal() const;

  // Has `cancel` called, on any thread, if there are or come to be more signals
  // than are tolerated. Null withdraws it.
  void OnSignal(std::function<void()> cancel);
  // From now on it takes a second signal to cancel anything.
  void TolerateOne();

 private:
  void Listen();

  sigset_t signals_ = {};
  mutable std::mutex mutex_;
  std::function<void()> cancel_;
  int count_ = 0;
  int tolerated_ = 0;
  int signal_ = 0;
  bool closing_ = false;
  std::thread listener_;
};

// Ends the program by `signal`. After a mere exit code, a shell would go on
// with its script.
[[noreturn]] void DieOf(int signal);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_INTERRUPTS_H_

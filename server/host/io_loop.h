#ifndef ACTUATORD_SERVER_HOST_IO_LOOP_H_
#define ACTUATORD_SERVER_HOST_IO_LOOP_H_

#include <atomic>
#include <functional>
#include <initializer_list>
#include <memory>

#include "server/runtime/scheduler.h"

namespace boost::asio {
class io_context;
}  // namespace boost::asio

namespace actuator {

// The Scheduler on the real clock, sharing its thread with Asio's handlers.
// Whatever uses the loop must be destroyed before it.
class IoLoop : public Scheduler {
 public:
  IoLoop();
  // Gives ports that are closing on other threads a moment to finish.
  ~IoLoop() override;

  TimePoint Now() const override;

  // Returns after Stop, and can then be called again.
  void Run();
  // From any thread. Before Run, it makes the next Run return at once.
  void Stop();
  void PostFromAnyThread(Callback work);
  // Runs `work` after the timers that are due, in the order of posting. A late
  // heartbeat from a client must not cancel a timeout that has already passed.
  void PostAfterDueTimers(Callback work);
  void PostAfterDueTimersFromAnyThread(Callback work);
  // The same, but in no order with other work, and it lets the loop sleep on if
  // `will_wake` is set. Only the loop's own thread may clear that.
  void PostWhenAwakeFromAnyThread(Callback work,
                                  const std::atomic<bool>& will_wake);

  // Calls `handler` on the loop each time one of `signals` arrives.
  void OnSignals(std::initializer_list<int> signals,
                 std::function<void(int)> handler);

  // For I/O objects. Only Run may run it.
  boost::asio::io_context& context();

 private:
  struct State;

  void LookForGap() override;
  // Run looks at the queues after every handler, so it needs no waking.
  void WakeBy(TimePoint) override {}

  // False if there was none.
  bool TakeWaitingWork();

  std::unique_ptr<State> state_;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_HOST_IO_LOOP_H_

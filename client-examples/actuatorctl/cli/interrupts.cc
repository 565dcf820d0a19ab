#include "client-examples/actuatorctl/cli/interrupts.h"

#include <cstdlib>
#include <utility>

#include "client-examples/actuatorctl/cli/failure.h"

namespace actuator::ctl {
namespace {

constexpr int kSignalsToGiveUp = 3;

}  // namespace

Interrupts::Interrupts() {
  sigemptyset(&signals_);
  for (const int signal : {SIGINT, SIGTERM, SIGQUIT}) {
    sigaddset(&signals_, signal);
  }
  // Under nohup, a hang-up stays ignored.
  struct sigaction hang_up = {};
  sigaction(SIGHUP, nullptr, &hang_up);
  if (hang_up.sa_handler != SIG_IGN) sigaddset(&signals_, SIGHUP);
  pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
  listener_ = std::thread([this] { Listen(); });
}

Interrupts::~Interrupts() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  pthread_kill(listener_.native_handle(), SIGINT);
  listener_.join();
}

int Interrupts::signal() const {
  const std::lock_guard lock(mutex_);
  return signal_;
}

void Interrupts::OnSignal(std::function<void()> cancel) {
  const std::lock_guard lock(mutex_);
  cancel_ = std::move(cancel);
  if (cancel_ && count_ > tolerated_) cancel_();
}

void Interrupts::TolerateOne() {
  const std::lock_guard lock(mutex_);
  tolerated_ = 1;
}

void Interrupts::Listen() {
  int signal = 0;
  while (sigwait(&signals_, &signal) == 0) {
    const std::lock_guard lock(mutex_);
    if (closing_) return;
    signal_ = signal;
    if (++count_ == kSignalsToGiveUp) DieOf(signal);
    if (cancel_ && count_ > tolerated_) cancel_();
  }
}

void DieOf(int signal) {
  sigset_t only = {};
  sigemptyset(&only);
  sigaddset(&only, signal);
  std::signal(signal, SIG_DFL);
  pthread_sigmask(SIG_UNBLOCK, &only, nullptr);
  std::raise(signal);
  // The first process of a container is not killed by its own signal.
  std::_Exit(static_cast<int>(ExitCode::kInterrupted));
}

}  // namespace actuator::ctl

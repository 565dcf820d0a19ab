#include "drivers/sim/program/poller.h"

#include <sys/epoll.h>
#include <sys/prctl.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>

#include "absl/strings/str_format.h"

namespace actuator::sim {

Descriptor& Descriptor::operator=(Descriptor&& other) noexcept {
  Descriptor taken(std::move(other));
  std::swap(fd_, taken.fd_);
  return *this;
}

Descriptor::~Descriptor() {
  if (fd_ >= 0) close(fd_);
}

absl::Status SystemError(std::string_view action) {
  return absl::UnavailableError(
      absl::StrFormat("cannot %s: %s", action, std::strerror(errno)));
}

absl::StatusOr<std::unique_ptr<Poller>> Poller::Make() {
  prctl(PR_SET_TIMERSLACK, 1UL);
  auto poller = std::make_unique<Poller>();
  poller->epoll_ = Descriptor(epoll_create1(EPOLL_CLOEXEC));
  poller->timer_ = Descriptor(timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC));
  // The timer is never read. Wait() sets a new time, and that clears it.
  if (!poller->Watch(poller->timer_.get(), [] {})) {
    return SystemError("create a timer");
  }
  return poller;
}

bool Poller::Watch(int fd, std::function<void()> on_readable) {
  epoll_event event{.events = EPOLLIN, .data = {.fd = fd}};
  if (epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) != 0) return false;
  handlers_[fd] = std::move(on_readable);
  return true;
}

void Poller::Forget(int fd) {
  if (handlers_.erase(fd) > 0) {
    epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, fd, nullptr);
  }
}

void Poller::Wait(std::optional<TimePoint> until) {
  if (until != armed_) {
    armed_ = until;
    const Duration time = until.value_or(TimePoint()).time_since_epoch();
    const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
    const itimerspec timer{
        .it_value = {seconds.count(), (time - seconds).count()}};
    timerfd_settime(timer_.get(), TFD_TIMER_ABSTIME, &timer, nullptr);
  }
  std::array<epoll_event, 64> events{};
  const int count = epoll_wait(epoll_.get(), events.data(), events.size(), -1);
  for (int i = 0; i < count; ++i) {
    const auto found = handlers_.find(events[i].data.fd);
    if (found == handlers_.end()) continue;
    // A copy, for the handler may forget itself.
    const std::function<void()> handler = found->second;
    handler();
  }
}

}  // namespace actuator::sim

#include "drivers/sim/program/endpoint.h"

#include <unistd.h>

#include <array>
#include <cerrno>
#include <utility>

namespace actuator::sim {
namespace {

constexpr std::size_t kMostHeld = std::size_t{1} << 16;

}  // namespace

void Endpoint::Send(std::string_view bytes) {
  if (!stream_ || bytes.empty()) return;
  if (holds_replies_) {
    held_.append(bytes.substr(0, kMostHeld - held_.size()));
    return;
  }
  const TimePoint time = std::chrono::steady_clock::now();
  const ssize_t count = write(stream_.get(), bytes.data(), bytes.size());
  if (count > 0) {
    handlers_.sent(bytes.substr(0, static_cast<std::size_t>(count)), time);
  }
}

void Endpoint::Throttle(bool on) {
  if (std::exchange(throttled_, on) != on) UpdateWatch();
}

void Endpoint::Stall(bool requests_too) {
  holds_replies_ = true;
  holds_requests_ = requests_too;
  UpdateWatch();
}

void Endpoint::Release() {
  holds_replies_ = holds_requests_ = false;
  UpdateWatch();
  Send(std::exchange(held_, {}));
}

void Endpoint::Attach(Descriptor stream) {
  poller_.Forget(stream_.get());
  stream_ = std::move(stream);
  held_.clear();
  UpdateWatch();
}

void Endpoint::UpdateWatch() {
  poller_.Forget(stream_.get());
  if (stream_ && !throttled_ && !holds_requests_) {
    poller_.Watch(stream_.get(), [this] { Read(); });
  }
}

void Endpoint::Read() {
  std::array<char, 1024> buffer{};
  const ssize_t count = read(stream_.get(), buffer.data(), buffer.size());
  if (count > 0) {
    handlers_.received({buffer.data(), static_cast<std::size_t>(count)});
  } else if (count == 0 || (errno != EAGAIN && errno != EINTR)) {
    Detach();
  }
}

}  // namespace actuator::sim

#ifndef ACTUATORD_DRIVERS_SIM_PROGRAM_POLLER_H_
#define ACTUATORD_DRIVERS_SIM_PROGRAM_POLLER_H_

#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "drivers/sim/bus.h"

namespace actuator::sim {

// Owns a file descriptor.
class Descriptor {
 public:
  explicit Descriptor(int fd = -1) : fd_(fd) {}
  Descriptor(Descriptor&& other) noexcept : fd_(std::exchange(other.fd_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept;
  ~Descriptor();

  int get() const { return fd_; }
  explicit operator bool() const { return fd_ >= 0; }

 private:
  int fd_;
};

// "cannot <action>: <errno in words>"
absl::Status SystemError(std::string_view action);

// Sleeps until a descriptor is readable or an exact time has come. The same on
// Asio is no shorter, and takes three times as long to compile.
class Poller {
 public:
  static absl::StatusOr<std::unique_ptr<Poller>> Make();

  // False for what cannot be waited on, such as a regular file.
  bool Watch(int fd, std::function<void()> on_readable);
  void Forget(int fd);
  void Wait(std::optional<TimePoint> until);

 private:
  Descriptor epoll_;
  Descriptor timer_;
  std::optional<TimePoint> armed_;
  std::map<int, std::function<void()>> handlers_;
};

}  // namespace actuator::sim

#endif  // ACTUATORD_DRIVERS_SIM_PROGRAM_POLLER_H_

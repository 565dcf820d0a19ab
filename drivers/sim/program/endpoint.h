#ifndef ACTUATORD_DRIVERS_SIM_PROGRAM_ENDPOINT_H_
#define ACTUATORD_DRIVERS_SIM_PROGRAM_ENDPOINT_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "drivers/sim/program/poller.h"

namespace actuator::sim {

// Where a client meets one simulated line: a pty or a TCP port.
class Endpoint {
 public:
  struct Handlers {
    std::function<void(std::string_view)> received;
    std::function<void(std::string_view, TimePoint)> sent;
  };

  virtual ~Endpoint() { Detach(); }

  // The link's path, or HOST:PORT.
  virtual std::string name() const = 0;
  virtual absl::Status Plug() = 0;
  virtual void Unplug() = 0;
  virtual std::optional<int> ClientBaud() const { return std::nullopt; }

  void SetHandlers(Handlers handlers) { handlers_ = std::move(handlers); }
  // What the client has no room for is lost, as in a UART's overrun.
  void Send(std::string_view bytes);
  // Leaves the client's bytes in the kernel, which makes a flood wait.
  void Throttle(bool on);
  // Holds the replies back until Release(), and perhaps the requests too.
  void Stall(bool requests_too);
  void Release();

 protected:
  explicit Endpoint(Poller& poller) : poller_(poller) {}

  // Replaces the stream, and drops what was held back for the old one.
  void Attach(Descriptor stream);
  void Detach() { Attach(Descriptor()); }
  const Descriptor& stream() const { return stream_; }
  Poller& poller() const { return poller_; }

 private:
  void UpdateWatch();
  void Read();

  Poller& poller_;
  Handlers handlers_;
  Descriptor stream_;
  bool throttled_ = false;
  bool holds_replies_ = false;
  bool holds_requests_ = false;
  std::string held_;
};

class ExclusionLifter;

// Both start unplugged. `lifter` outlives the endpoint.
std::unique_ptr<Endpoint> MakePtyEndpoint(Poller& poller,
                                          ExclusionLifter& lifter,
                                          std::string link, int baud);
std::unique_ptr<Endpoint> MakeTcpEndpoint(Poller& poller, std::string host,
                                          int port);

}  // namespace actuator::sim

#endif  // ACTUATORD_DRIVERS_SIM_PROGRAM_ENDPOINT_H_

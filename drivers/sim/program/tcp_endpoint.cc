#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/sim/program/endpoint.h"

namespace actuator::sim {
namespace {

// Serves one client, as a serial server does. A new one displaces the old.
class TcpEndpoint final : public Endpoint {
 public:
  TcpEndpoint(Poller& poller, std::string host, int port)
      : Endpoint(poller), host_(std::move(host)), port_(std::to_string(port)) {}
  ~TcpEndpoint() override { Unplug(); }

  std::string name() const override {
    const bool ipv6 = host_.find(':') != std::string::npos;
    return (ipv6 ? "[" + host_ + "]" : host_) + ":" + port_;
  }

  absl::Status Plug() override {
    if (listener_) return absl::OkStatus();
    const addrinfo hints{.ai_socktype = SOCK_STREAM};
    addrinfo* found = nullptr;
    if (const int error =
            getaddrinfo(host_.c_str(), port_.c_str(), &hints, &found)) {
      return absl::InvalidArgumentError(
          absl::StrFormat("cannot resolve %s: %s", host_, gai_strerror(error)));
    }
    const std::unique_ptr<addrinfo, void (*)(addrinfo*)> address(found,
                                                                 freeaddrinfo);
    const std::string action = "listen on " + name();
    Descriptor listener(socket(address->ai_family,
                               SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
    Enable(listener, SOL_SOCKET, SO_REUSEADDR);
    std::array<char, NI_MAXSERV> port{};
    if (!listener ||
        bind(listener.get(), address->ai_addr, address->ai_addrlen) != 0 ||
        listen(listener.get(), SOMAXCONN) != 0 ||
        getsockname(listener.get(), address->ai_addr, &address->ai_addrlen) !=
            0 ||
        getnameinfo(address->ai_addr, address->ai_addrlen, nullptr, 0,
                    port.data(), port.size(), NI_NUMERICSERV) != 0) {
      return SystemError(action);
    }
    port_ = port.data();
    listener_ = std::move(listener);
    poller().Watch(listener_.get(), [this] { Accept(); });
    return absl::OkStatus();
  }

  void Unplug() override {
    Detach();
    poller().Forget(listener_.get());
    listener_ = Descriptor();
  }

 private:
  static void Enable(const Descriptor& socket, int level, int option) {
    const int on = 1;
    setsockopt(socket.get(), level, option, &on, sizeof on);
  }

  void Accept() {
    Descriptor client(accept4(listener_.get(), nullptr, nullptr,
                              SOCK_NONBLOCK | SOCK_CLOEXEC));
    if (!client) return;
    Enable(client, IPPROTO_TCP, TCP_NODELAY);
    Attach(std::move(client));
  }

  std::string host_;
  std::string port_;
  Descriptor listener_;
};

}  // namespace

std::unique_ptr<Endpoint> MakeTcpEndpoint(Poller& poller, std::string host,
                                          int port) {
  return std::make_unique<TcpEndpoint>(poller, std::move(host), port);
}

}  // namespace actuator::sim

#include "server/transport/tcp.h"

#include <linux/sockios.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <cerrno>
#include <thread>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator {
namespace {

// Long enough for a resolver whose first server is down.
constexpr Duration kLookUpTimeout = std::chrono::seconds(20);
constexpr int kConnectTimeoutMs = 2000;
// The kernel asks again only once a second, which a stop would have to wait
// for.
constexpr int kQuickTimeoutMs = 250;
constexpr int kQuickRounds = 8;

// Every connection comes from this port, which is above those that Linux hands
// out. A server that missed our reset still holds the old connection, and may
// allow no second one. Asked for the same connection again, it answers in the
// old one's terms, and our kernel resets it once more (RFC 9293, 3.5.1). As the
// port is fixed, that works after a crash or a reboot too.
constexpr uint16_t kOwnPort = 61217;
constexpr uint16_t kAnyPort = 0;
// After a reload or a restart the last owner may still be closing.
constexpr int kTriesWhileTaken = 5;
constexpr Duration kTakenPause = std::chrono::milliseconds(20);

constexpr int kKeepaliveIdleSeconds = 2;
constexpr int kKeepaliveIntervalSeconds = 1;
// Of unacknowledged data, and of unanswered keepalives.
constexpr int kUserTimeoutMs = 4000;
// Small, so that a flood leaves little behind to read through.
constexpr int kReceiveBufferBytes = 16384;

class TcpPort : public Port {
 public:
  explicit TcpPort(int descriptor) : Port(descriptor) {
    Set(IPPROTO_TCP, TCP_NODELAY, 1);
    Set(SOL_SOCKET, SO_KEEPALIVE, 1);
    Set(IPPROTO_TCP, TCP_KEEPIDLE, kKeepaliveIdleSeconds);
    Set(IPPROTO_TCP, TCP_KEEPINTVL, kKeepaliveIntervalSeconds);
    Set(IPPROTO_TCP, TCP_USER_TIMEOUT, kUserTimeoutMs);
    Set(SOL_SOCKET, SO_RCVBUF, kReceiveBufferBytes);
    // Closing resets the connection, even in a crash. Otherwise the kernel
    // would go on trying to deliver an old command.
    Set(SOL_SOCKET, SO_LINGER, linger{.l_onoff = 1, .l_linger = 0});
  }

  ssize_t Send(std::string_view bytes) override {
    return send(descriptor(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
  }

  // Many servers hold back the rest of a reply until its first piece is
  // acknowledged, which Linux would put off for 40 ms.
  void OnReceived() override { Set(IPPROTO_TCP, TCP_QUICKACK, 1); }

  bool HoldsOutput() const override {
    int unacknowledged = 0;
    return ioctl(descriptor(), SIOCOUTQ, &unacknowledged) == 0 &&
           unacknowledged > 0;
  }

  // Resets the connection now, for the thread that closes it may be held up.
  void Abandon() override {
    const sockaddr nowhere{.sa_family = AF_UNSPEC};
    std::ignore = connect(descriptor(), &nowhere, sizeof(nowhere));
  }

  // Zero, or an errno.
  int Connect(const addrinfo& address, uint16_t from, int timeout_ms) const {
    if (from != kAnyPort && !Bind(address.ai_family, from)) return EADDRINUSE;
    if (connect(descriptor(), address.ai_addr, address.ai_addrlen) != 0 &&
        errno != EINPROGRESS) {
      return errno == EADDRNOTAVAIL ? EADDRINUSE : errno;
    }
    pollfd connected{.fd = descriptor(), .events = POLLOUT};
    if (poll(&connected, 1, timeout_ms) != 1) return ETIMEDOUT;
    int error = 0;
    socklen_t size = sizeof(error);
    getsockopt(descriptor(), SOL_SOCKET, SO_ERROR, &error, &size);
    return error;
  }

 private:
  bool Bind(int family, uint16_t port) const {
    Set(SOL_SOCKET, SO_REUSEADDR, 1);  // All lines share it.
    const auto bind_to = [this](const auto& own) {
      return bind(descriptor(), reinterpret_cast<const sockaddr*>(&own),
                  sizeof(own)) == 0;
    };
    return family == AF_INET6 ? bind_to(sockaddr_in6{.sin6_family = AF_INET6,
                                                     .sin6_port = htons(port)})
                              : bind_to(sockaddr_in{.sin_family = AF_INET,
                                                    .sin_port = htons(port)});
  }

  template <typename Value>
  void Set(int level, int option, const Value& value) const {
    setsockopt(descriptor(), level, option, &value, sizeof(value));
  }
};

struct Attempt {
  std::unique_ptr<Port> port;  // Null if it failed.
  int error = 0;
};

Attempt Dial(const addrinfo& address, uint16_t from, int timeout_ms) {
  const int descriptor =
      socket(address.ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return {.error = errno};
  auto port = std::make_unique<TcpPort>(descriptor);
  const int error = port->Connect(address, from, timeout_ms);
  if (error != 0) return {.error = error};
  return {.port = std::move(port)};
}

Attempt DialQuickly(const addrinfo& address, uint16_t from) {
  for (int tries = 0; tries < kTriesWhileTaken; ++tries) {
    Attempt attempt = Dial(address, from, kQuickTimeoutMs);
    if (attempt.error != EADDRINUSE) return attempt;
    std::this_thread::sleep_for(kTakenPause);
  }
  return Dial(address, kAnyPort, kQuickTimeoutMs);
}

// For a slow link, and for a server or firewall that ignores a request for a
// connection that it still holds.
Attempt DialPatiently(const addrinfo& address, uint16_t from) {
  if (const int error = Dial(address, kAnyPort, kConnectTimeoutMs).error) {
    return {.error = error};
  }
  // The network may only just have come back, and `from` is the better port.
  Attempt attempt = Dial(address, from, kConnectTimeoutMs);
  if (attempt.port) return attempt;
  return Dial(address, kAnyPort, kConnectTimeoutMs);
}

Attempt DialAny(const addrinfo* addresses, uint16_t from) {
  std::vector<const addrinfo*> untold;  // They have said neither yes nor no.
  for (; addresses != nullptr; addresses = addresses->ai_next) {
    untold.push_back(addresses);
  }
  Attempt last;
  for (int round = 0; round <= kQuickRounds; ++round) {
    for (const addrinfo* address : std::exchange(untold, {})) {
      Attempt attempt = round < kQuickRounds ? DialQuickly(*address, from)
                                             : DialPatiently(*address, from);
      if (attempt.port) return attempt;
      if (attempt.error == ETIMEDOUT) untold.push_back(address);
      if (last.error == 0 || attempt.error != EAFNOSUPPORT)
        last = std::move(attempt);
    }
  }
  return last;
}

absl::StatusOr<std::unique_ptr<Port>> Connect(const HostPort& server) {
  const addrinfo hints{.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error =
          getaddrinfo(server.host.c_str(), std::to_string(server.port).c_str(),
                      &hints, &found)) {
    return Error(
        Reason::kOffline,
        absl::StrFormat("cannot find the host (%s): check its name and DNS",
                        gai_strerror(error)));
  }
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found,
                                                                 freeaddrinfo);
  // On one machine, a socket with the same port at both ends talks to itself.
  auto [port, error] =
      DialAny(found, server.port == kOwnPort ? kOwnPort + 1 : kOwnPort);
  if (port) return std::move(port);
  // An outage shows as both in turn, and should be logged only once.
  if (error == EHOSTUNREACH) error = ETIMEDOUT;
  return Error(
      Reason::kOffline,
      absl::StrFormat("cannot connect (%s): check %s", ErrorText(error),
                      error == ECONNREFUSED
                          ? "the port number, and that the serial server is "
                            "running and has no other client"
                          : "the serial server's address, power and network"));
}

}  // namespace

PortSource TcpSource(const Device& device) {
  return {.kind = PortSource::Kind::kNetwork,
          .name = device.name,
          .open = [server = device.server] { return Connect(server); },
          .open_timeout = kLookUpTimeout};
}

}  // namespace actuator

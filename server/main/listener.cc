#include "server/main/listener.h"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <boost/asio/posix/stream_descriptor.hpp>
#include <cerrno>
#include <cstring>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/strip.h"
#include "drivers/base/errors.h"
#include "drivers/base/task.h"

namespace actuator {
namespace {

using std::chrono::milliseconds;

constexpr int kSocketFlags = SOCK_NONBLOCK | SOCK_CLOEXEC;
// Left alone, the kernel holds megabytes for each client that does not read.
constexpr int kSendBufferBytes = 65536;
constexpr Duration kPauseForRoom = milliseconds(2);
// A process that is out of descriptors would otherwise spin.
constexpr Duration kPauseAfterFailure = milliseconds(100);
constexpr Duration kFileCheckInterval = milliseconds(1000);

void SetOption(int descriptor, int level, int option, int value) {
  setsockopt(descriptor, level, option, &value, sizeof(value));
}

struct SocketAddress {
  sockaddr* get() { return reinterpret_cast<sockaddr*>(&storage); }

  // IPv4 in its own form, even where it came through an IPv6 socket.
  HostPort HostAndPort() {
    std::array<char, NI_MAXHOST> host{};
    std::array<char, NI_MAXSERV> port{};
    if (storage.ss_family == AF_UNIX ||
        getnameinfo(get(), size, host.data(), host.size(), port.data(),
                    port.size(), NI_NUMERICHOST | NI_NUMERICSERV) != 0) {
      return {"unix", 0};
    }
    absl::string_view text = host.data();
    if (absl::StrContains(text, '.')) absl::ConsumePrefix(&text, "::ffff:");
    return {std::string(text), std::stoi(port.data())};
  }

  sockaddr_storage storage{};
  socklen_t size = sizeof(storage);
};

absl::StatusOr<std::vector<SocketAddress>> Resolve(const ListenAddress& address,
                                                   bool every_address) {
  std::vector<SocketAddress> all;
  const auto add = [&all](const void* bytes, socklen_t size) {
    SocketAddress& added = all.emplace_back();
    std::memcpy(&added.storage, bytes, added.size = size);
  };
  if (!address.unix_path.empty()) {
    sockaddr_un local{.sun_family = AF_UNIX};
    address.unix_path.copy(local.sun_path, sizeof(local.sun_path) - 1);
    add(&local, sizeof(local));
    return all;
  }
  std::string host = address.host;
  if (!every_address && host == "localhost") host = "127.0.0.1";
  if (every_address && (host == "0.0.0.0" || host == "::")) {
    // "::" takes both families, but a machine without IPv6 cannot bind it.
    const int probe = socket(AF_INET6, SOCK_STREAM | kSocketFlags, 0);
    host = probe >= 0 ? "::" : "0.0.0.0";
    close(probe);
  }
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int error = getaddrinfo(
      host.c_str(), std::to_string(address.port).c_str(), &hints, &found);
  if (error != 0) return Error(Reason::kBadConfiguration, gai_strerror(error));
  for (const addrinfo* next = found; next != nullptr; next = next->ai_next)
    add(next->ai_addr, next->ai_addrlen);
  freeaddrinfo(found);
  if (!every_address) all.resize(1);
  return all;
}

// A gateway that was killed leaves its socket's file behind.
void RemoveIfDead(const std::string& path, SocketAddress address) {
  struct stat file{};
  if (lstat(path.c_str(), &file) != 0 || !S_ISSOCK(file.st_mode)) return;
  const int probe = socket(AF_UNIX, SOCK_STREAM | kSocketFlags, 0);
  if (connect(probe, address.get(), address.size) != 0 &&
      errno == ECONNREFUSED) {
    unlink(path.c_str());
  }
  close(probe);
}

// A listening socket, or -1 with errno set. It fills in the port of `local`.
int Open(SocketAddress& local) {
  const int descriptor =
      socket(local.storage.ss_family, SOCK_STREAM | kSocketFlags, 0);
  if (descriptor < 0) return -1;
  SetOption(descriptor, SOL_SOCKET, SO_REUSEADDR, 1);
  SetOption(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  if (bind(descriptor, local.get(), local.size) == 0 &&
      listen(descriptor, SOMAXCONN) == 0 &&
      getsockname(descriptor, local.get(), &local.size) == 0) {
    return descriptor;
  }
  close(descriptor);
  return -1;
}

}  // namespace

struct Listener::Socket {
  Socket(IoLoop& loop, int descriptor)
      : stream(loop.context(), descriptor), pause(loop) {}

  boost::asio::posix::stream_descriptor stream;
  Timer pause;
};

Listener::Listener(IoLoop& loop, Logger& log, ListenAddress address,
                   Options options)
    : loop_(loop),
      log_(log),
      address_(std::move(address)),
      options_(std::move(options)),
      file_check_(loop) {}

Listener::~Listener() {
  if (!address_.unix_path.empty() && !sockets_.empty())
    unlink(address_.unix_path.c_str());
}

absl::Status Listener::Listen() {
  ASSIGN_OR_RETURN(auto all, Resolve(address_, options_.every_address));
  const bool has_file = !address_.unix_path.empty();
  if (has_file) RemoveIfDead(address_.unix_path, all[0]);
  int error = 0;
  for (SocketAddress& local : all) {
    // Every address uses the port that the kernel chose for the first.
    // sockaddr_in6 has its port at the same offset as sockaddr_in.
    if (!has_file)
      reinterpret_cast<sockaddr_in*>(local.get())->sin_port =
          htons(address_.port);
    const int descriptor = Open(local);
    if (descriptor < 0) {
      error = errno;
      continue;
    }
    address_.port = local.HostAndPort().port;
    AwaitClient(
        sockets_.emplace_back(std::make_shared<Socket>(loop_, descriptor)));
  }
  if (sockets_.empty())
    return Error(Reason::kBadConfiguration, std::strerror(error));
  if (has_file) WatchSocketFile();
  return absl::OkStatus();
}

void Listener::AwaitClient(const std::shared_ptr<Socket>& socket) {
  socket->stream.async_wait(
      boost::asio::posix::stream_descriptor::wait_read,
      [this, held = std::weak_ptr(socket)](boost::system::error_code) {
        if (const auto ready = held.lock()) Accept(ready);
      });
}

void Listener::Accept(const std::shared_ptr<Socket>& socket) {
  const auto retry = [this, held = std::weak_ptr(socket)] {
    AwaitClient(held.lock());
  };
  if (!options_.make_room()) return socket->pause.After(kPauseForRoom, retry);
  SocketAddress peer;
  const int descriptor = accept4(socket->stream.native_handle(), peer.get(),
                                 &peer.size, kSocketFlags);
  if (descriptor >= 0) {
    SetOption(descriptor, IPPROTO_TCP, TCP_NODELAY, 1);
    SetOption(descriptor, SOL_SOCKET, SO_SNDBUF, kSendBufferBytes);
    options_.serve(descriptor, peer.HostAndPort());
  } else if (errno != EAGAIN && errno != ECONNABORTED) {
    SetTrouble(std::strerror(errno));
    return socket->pause.After(kPauseAfterFailure, retry);
  }
  SetTrouble("");
  AwaitClient(socket);
}

// Nobody can reach a Unix socket whose file has been removed.
void Listener::WatchSocketFile() {
  file_check_.After(kFileCheckInterval, [this] {
    if (sockets_.empty() || access(address_.unix_path.c_str(), F_OK) != 0) {
      sockets_.clear();
      const absl::Status again = Listen();
      SetTrouble(again.ok() ? ""
                            : "its socket's file is gone: " + MessageOf(again));
    }
    WatchSocketFile();
  });
}

void Listener::SetTrouble(std::string cause) {
  if (cause == trouble_) return;
  trouble_ = std::move(cause);
  LogRecord record{
      LogLevel::kInfo, "accepting again", {{"address", address_.ToString()}}};
  if (!trouble_.empty()) {
    record.level = LogLevel::kError;
    record.message = "cannot accept";
    record.fields.emplace_back("cause", trouble_);
  }
  log_.Write(std::move(record));
}

}  // namespace actuator

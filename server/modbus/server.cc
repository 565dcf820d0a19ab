#include "server/modbus/server.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/write.hpp>
#include <utility>

namespace actuator::modbus {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

// Bounds the work of one turn, and the replies that wait to be sent.
constexpr size_t kReadBytes = 512;
constexpr int kMostReadsBeforeClosing = 128;

}  // namespace

// Reads no more until its replies are sent, so a client that does not read
// holds up only itself.
class Server::Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Server& server, asio::ip::tcp::socket socket,
             const std::string& address)
      : server_(server),
        socket_(std::move(socket)),
        session_(server.units_.Open(address)),
        idle_(server.loop_) {}

  void Start() {
    error_code ignored;
    std::ignore = socket_.non_blocking(true, ignored);
    RestartIdleTime();
    AwaitRequests();
  }

  // Closes, but first obeys what a writer has sent, which may include a stop.
  void Dismiss(std::string_view cause) {
    if (server_.units_.MayWrite(address())) {
      std::string unsent;
      int reads = 0;
      while (++reads <= kMostReadsBeforeClosing && !TakeRequests(unsent)) {
      }
    }
    Close(cause);
  }

  void Close(std::string_view cause = {}) {
    if (!socket_.is_open()) return;
    if (!cause.empty()) {
      server_.log_.Write(
          {LogLevel::kWarning,
           "modbus connection closed",
           {{"address", session_.address}, {"cause", std::string(cause)}}});
    }
    error_code ignored;
    std::ignore = socket_.close(ignored);
    idle_.Cancel();
    session_ = {};
    server_.connections_.remove(shared_from_this());
  }

  const std::string& address() const { return session_.address; }
  TimePoint last_request() const { return last_request_; }

 private:
  void RestartIdleTime() {
    last_request_ = server_.loop_.Now();
    idle_.After(server_.units_.config().idle_timeout,
                [this] { Dismiss("no request came within idle_timeout_ms"); });
  }

  void AwaitRequests() {
    if (framer_.broken()) return Close("it does not speak Modbus TCP");
    socket_.async_wait(
        asio::socket_base::wait_read,
        [this, self = shared_from_this()](error_code error) {
          if (error || !socket_.is_open()) return Close();
          server_.loop_.PostAfterDueTimers([self] { self->Answer(); });
        });
  }

  // Reads once, and adds to `replies`.
  error_code TakeRequests(std::string& replies) {
    error_code error;
    const size_t size = socket_.read_some(asio::buffer(input_), error);
    for (const Frame& frame : framer_.Feed({input_.data(), size})) {
      replies += server_.units_.Answer(session_, frame);
    }
    return error;
  }

  void Answer() {
    if (!socket_.is_open()) return;
    replies_.clear();
    const error_code error = TakeRequests(replies_);
    if (error && error != asio::error::would_block) return Close();
    if (replies_.empty()) return AwaitRequests();
    RestartIdleTime();
    // A client that has hung up gets no reply, but may have sent a stop since.
    asio::async_write(socket_, asio::buffer(replies_),
                      [this, self = shared_from_this()](error_code, size_t) {
                        if (socket_.is_open()) AwaitRequests();
                      });
  }

  Server& server_;  // May have been destroyed once the socket is closed.
  asio::ip::tcp::socket socket_;
  Units::Session session_;
  Framer framer_;
  std::array<char, kReadBytes> input_{};
  std::string replies_;
  TimePoint last_request_;
  Timer idle_;
};

Server::Server(IoLoop& loop, Cell& cell, Logger& log)
    : loop_(loop), log_(log), units_(cell, log) {}

Server::~Server() {
  while (!connections_.empty()) connections_.front()->Close();
}

void Server::Configure(ModbusConfig config) {
  units_.Configure(std::move(config));
  while (std::ssize(connections_) > units_.config().max_connections) DropOne();
}

void Server::Serve(int descriptor, const std::string& address) {
  asio::ip::tcp::socket socket(loop_.context());
  error_code error;
  if (socket.assign(asio::ip::tcp::v6(), descriptor, error)) {
    close(descriptor);
    return;
  }
  if (std::ssize(connections_) >= units_.config().max_connections) {
    // A writer always gets in, for it may have come to stop an axis.
    if (!units_.MayWrite(address)) {
      log_.Write({LogLevel::kWarning,
                  "modbus connection refused",
                  {{"address", address},
                   {"cause", "max_connections has been reached"}}});
      return;
    }
    DropOne();
  }
  connections_
      .emplace_back(
          std::make_shared<Connection>(*this, std::move(socket), address))
      ->Start();
}

void Server::DropOne() {
  const auto worth = [this](const std::shared_ptr<Connection>& connection) {
    return std::pair(units_.MayWrite(connection->address()),
                     connection->last_request());
  };
  (*std::ranges::min_element(connections_, {}, worth))
      ->Dismiss("max_connections has been reached");
}

}  // namespace actuator::modbus

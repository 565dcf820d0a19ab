#include "server/http/server.h"

#include <unistd.h>

#include <csignal>
#include <utility>

#include "server/http/stream.h"
#include "server/http/wire.h"

namespace actuator::http {
namespace {

constexpr Duration kTimeToFinish = std::chrono::seconds(1);

}  // namespace

struct Server::Connection {
  Stream stream;
  std::string peer;
  std::string input;
  size_t unsent = 0;
  bool dropped = false;
};

Server::Server(IoLoop& io_loop, Handler answer, std::unique_ptr<Tls> tls,
               Limits limits)
    : io_loop_(io_loop),
      answer_(std::make_shared<Handler>(std::move(answer))),
      limits_(limits),
      tls_(std::move(tls)),
      thread_([this] {
        // No signal may reach this thread: OpenSSL's writes raise SIGPIPE.
        sigset_t all;
        sigfillset(&all);
        pthread_sigmask(SIG_BLOCK, &all, nullptr);
        loop_.Run();
      }) {}

Server::~Server() {
  loop_.PostFromAnyThread([this] {
    stopping_ = true;
    answered_.Notify();
    for (Connection* connection : connections_) connection->stream.Abandon();
    if (connections_.empty()) loop_.Stop();
  });
  thread_.join();
}

void Server::Serve(int descriptor, std::string peer) {
  // If the HTTP thread falls behind, waiting connections must not use up the
  // descriptors that the serial ports need.
  if (arriving_ >= limits_.connections) {
    close(descriptor);
    return;
  }
  ++arriving_;
  loop_.PostFromAnyThread([this, descriptor, peer = std::move(peer)] {
    --arriving_;
    Spawn(Attend(descriptor, peer));
  });
}

Task<> Server::Attend(int descriptor, std::string peer) {
  SSL_CTX* tls = tls_ ? tls_->Current() : nullptr;
  Connection connection{{loop_, descriptor, tls}, std::move(peer)};
  connections_.push_back(&connection);
  KeepWithinLimits(connection);
  // A dropped connection stays listed while it waits for the I/O thread. If
  // that thread is stuck, this bounds their number.
  bool more = connections_.size() <= 2 * limits_.connections;
  while (more) more = co_await Exchange(connection);
  connections_.remove(&connection);
  if (stopping_ && connections_.empty()) loop_.Stop();
}

Task<bool> Server::Exchange(Connection& connection) {
  Stream& stream = connection.stream;
  const TimePoint deadline = loop_.Now() + limits_.patience;
  std::optional<ParsedRequest> parsed =
      TakeRequest(connection.input, takes_commands_);
  while (!parsed) {
    const bool more = co_await stream.ReadMore(connection.input, deadline);
    if (!more) co_return false;
    parsed = TakeRequest(connection.input, takes_commands_);
  }
  connections_.remove(&connection);
  connections_.push_back(&connection);

  std::optional<Response> response = parsed->refusal;
  if (!response) {
    parsed->request.credentials.peer = connection.peer;
    parsed->request.credentials.certificate_names = stream.CertificateNames();
    response = co_await Ask(parsed->request);
  }
  if (!response || connection.dropped) co_return false;

  const std::string bytes = FormatResponse(*parsed, *response);
  response.reset();
  connection.unsent = bytes.size();
  KeepWithinLimits(connection);
  const bool sent =
      co_await stream.Write(bytes, loop_.Now() + limits_.patience);
  connection.unsent = 0;
  if (sent && !parsed->keep_alive) {
    co_await stream.Finish(loop_.Now() + kTimeToFinish);
  }
  co_return sent && parsed->keep_alive;
}

Task<std::optional<Response>> Server::Ask(Request request) {
  const auto turn = co_await asking_.Lock(/*urgent=*/request.command);
  // Yields, so that the previous request formats its response and frees its
  // snapshot before another is taken.
  co_await answered_.Wait(loop_.Now());
  if (stopping_) co_return std::nullopt;

  io_loop_.PostFromAnyThread(
      [this, held = std::weak_ptr(answer_), request = std::move(request)] {
        const auto answer = held.lock();
        if (!answer) return;
        loop_.PostFromAnyThread([this, response = (*answer)(request)] {
          response_ = response;
          answered_.Notify();
        });
      });
  while (!response_ && !stopping_) co_await answered_.Wait();
  co_return std::exchange(response_, std::nullopt);
}

// Drops the longest inactive, so that idle clients cannot lock others out.
void Server::KeepWithinLimits(const Connection& newest) {
  size_t count = 1;
  size_t unsent = 0;
  for (auto at = connections_.rbegin(); at != connections_.rend(); ++at) {
    Connection& connection = **at;
    if (&connection == &newest || connection.dropped) continue;
    unsent += connection.unsent;
    if (++count > limits_.connections ||
        (connection.unsent > 0 && unsent > limits_.unsent_bytes)) {
      connection.dropped = true;
      connection.stream.Abandon();
    }
  }
}

}  // namespace actuator::http

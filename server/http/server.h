#ifndef ACTUATORD_SERVER_HTTP_SERVER_H_
#define ACTUATORD_SERVER_HTTP_SERVER_H_

#include <atomic>
#include <chrono>
#include <cstddef>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "drivers/base/task.h"
#include "server/host/io_loop.h"
#include "server/http/message.h"
#include "server/http/tls.h"

namespace actuator::http {

struct Limits {
  size_t connections = 64;
  // For a whole request to arrive, and for a whole response to leave.
  Duration patience = std::chrono::seconds(10);
  // The limit on all unsent responses together, not counting the newest.
  size_t unsent_bytes = size_t{16} << 20;
};

// HTTP's connections. Handshakes and formatting take milliseconds, which a stop
// must not wait for, so they have a thread of their own. That thread passes one
// request at a time to the I/O thread, commands before reads.
//
// The public calls, and `answer`, are made on the I/O thread.
class Server {
 public:
  using Handler = std::function<Response(const Request&)>;

  // `tls` is null for plain HTTP.
  Server(IoLoop& io_loop, Handler answer, std::unique_ptr<Tls> tls,
         Limits limits = {});
  ~Server();

  // Takes over a connected, non-blocking socket.
  void Serve(int descriptor, std::string peer);
  // While this is off, every POST is refused without calling the handler.
  void TakeCommands(bool on) { takes_commands_ = on; }

 private:
  struct Connection;

  Task<> Attend(int descriptor, std::string peer);
  // False if the connection is to end.
  Task<bool> Exchange(Connection& connection);
  Task<std::optional<Response>> Ask(Request request);
  void KeepWithinLimits(const Connection& newest);

  IoLoop& io_loop_;
  // Shared, so that work on the I/O thread can tell if the server has gone.
  const std::shared_ptr<Handler> answer_;
  const Limits limits_;
  std::atomic<size_t> arriving_ = 0;
  std::atomic<bool> takes_commands_ = false;

  // The rest belongs to thread_.
  IoLoop loop_;
  const std::unique_ptr<Tls> tls_;
  std::list<Connection*> connections_;  // The longest inactive first.
  TaskMutex asking_;
  std::optional<Response> response_;
  Notifier answered_{loop_};
  bool stopping_ = false;

  std::thread thread_;
};

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_SERVER_H_

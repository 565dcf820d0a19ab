#ifndef ACTUATORD_SERVER_HTTP_SITE_H_
#define ACTUATORD_SERVER_HTTP_SITE_H_

#include <functional>
#include <string>
#include <string_view>

#include "server/access/access.h"
#include "server/cell/cell.h"
#include "server/config/config.h"
#include "server/http/control.h"
#include "server/http/message.h"
#include "server/http/recorder.h"

namespace actuator::http {

// What each path gives, and to whom. It runs on the I/O thread, where a read
// only copies: the responses' bodies do the formatting. It knows no sockets.
class Site {
 public:
  // Why gRPC takes no new client, or nothing if it does.
  using Trouble = std::function<std::string()>;

  Site(Cell& cell, const Access& access, Logger& log, std::string version,
       Trouble trouble);

  void Configure(const Config& config);
  Response Answer(const Request& request);

 private:
  Response Operate(std::string_view step, std::string_view query,
                   const Identity& who, const Credentials& credentials);
  Response Trace(std::string_view query, const Identity& who);

  Cell& cell_;
  const Access& access_;
  Logger& log_;
  const std::string version_;
  const Trouble trouble_;
  Recorder recorder_;
  Control control_;
  bool control_on_ = false;
  bool local_names_only_ = true;
  bool commands_need_local_name_ = true;
};

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_SITE_H_

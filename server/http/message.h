#ifndef ACTUATORD_SERVER_HTTP_MESSAGE_H_
#define ACTUATORD_SERVER_HTTP_MESSAGE_H_

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <utility>

#include "server/access/access.h"

namespace actuator::http {

inline constexpr std::string_view kCommandPath = "/api/control/";

// A GET, a HEAD, or a command: a POST to a path under kCommandPath.
struct Request {
  std::string target;
  std::string host;
  Credentials credentials;
  bool command = false;
  // These show whether a command comes from the gateway's page or another site.
  bool has_page_header = false;
  std::string origin;
  std::string fetch_site;
};

enum class Code : uint16_t {
  kOk = 200,
  kBadRequest = 400,
  kUnauthorized = 401,
  kForbidden = 403,
  kNotFound = 404,
  kMethodNotAllowed = 405,
  kHeaderTooLarge = 431,
  kUnavailable = 503,
};

struct Response {
  Code code = Code::kOk;
  std::string_view content_type;
  // Called off the I/O thread, so it owns all that it reads.
  std::function<std::string()> body;
};

inline Response Text(Code code, std::string line) {
  return {code, "text/plain; charset=utf-8",
          [line = std::move(line)] { return line + "\n"; }};
}

inline Response ReadOnly() {
  return Text(Code::kMethodNotAllowed, "this listener is read-only");
}

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_MESSAGE_H_

#include "server/http/site.h"

#include <arpa/inet.h>

#include <algorithm>
#include <memory>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "drivers/base/errors.h"
#include "server/access/visible_events.h"
#include "server/http/json.h"
#include "server/http/metrics.h"
#include "server/http/page_files.h"
#include "server/http/query.h"

namespace actuator::http {
namespace {

constexpr std::string_view kJson = "application/json";
constexpr std::string_view kPrometheusText =
    "text/plain; version=0.0.4; charset=utf-8";

std::string_view ContentTypeOf(std::string_view name) {
  if (name.ends_with(".html")) return "text/html; charset=utf-8";
  if (name.ends_with(".css")) return "text/css; charset=utf-8";
  if (name.ends_with(".svg")) return "image/svg+xml";
  return "text/javascript; charset=utf-8";
}

std::optional<Response> PageFileAt(std::string_view path) {
  if (!path.starts_with('/')) return std::nullopt;
  const std::string_view name = path == "/" ? "index.html" : path.substr(1);
  for (const PageFile& file : PageFiles()) {
    if (file.name != name) continue;
    return Response{Code::kOk, ContentTypeOf(name),
                    [&file] { return std::string(file.content); }};
  }
  return std::nullopt;
}

// Whether the name is one that no web site can point at the gateway through its
// own DNS, as DNS rebinding does.
bool IsLocalName(std::string host) {
  absl::AsciiStrToLower(&host);
  in6_addr address{};
  if (host.starts_with('[')) {
    host = host.substr(1, host.find(']') - 1);
    return inet_pton(AF_INET6, host.c_str(), &address) == 1;
  }
  host = host.substr(0, host.find(':'));
  return host.empty() || host == "localhost" ||
         inet_pton(AF_INET, host.c_str(), &address) == 1;
}

// A form cannot set the page's header, and another site's script must first ask
// with OPTIONS, which is refused. Sec-Fetch-Site and Origin are a second guard.
bool IsFromOwnPage(const Request& request) {
  if (!request.has_page_header) return false;
  if (!request.fetch_site.empty()) return request.fetch_site == "same-origin";
  return request.origin.empty() || request.origin == "http://" + request.host ||
         request.origin == "https://" + request.host;
}

Response ToResponse(const absl::StatusOr<PressState>& state) {
  if (state.ok()) {
    return {Code::kOk, kJson,
            [text = FormatPress(state->id, state->heartbeat, state->result)] {
              return text;
            }};
  }
  const absl::Status& refusal = state.status();
  Code code = Code::kBadRequest;
  if (absl::IsPermissionDenied(refusal)) code = Code::kForbidden;
  if (absl::IsNotFound(refusal)) code = Code::kNotFound;
  if (HasReason(refusal, Reason::kOverloaded)) code = Code::kUnavailable;
  return Text(code, MessageOf(refusal));
}

Response Events(Cell& cell, const Identity& who) {
  const auto events = std::make_shared<std::vector<Event>>(
      VisibleEvents(cell.events().log(), who, {.frames = true}));
  // The body is formatted on another thread, which must not touch a Motion.
  for (Event& event : *events) event.motion = nullptr;
  return {Code::kOk, kJson, [events, now = cell.scheduler().Now()] {
            return FormatEvents(*events, now);
          }};
}

}  // namespace

Site::Site(Cell& cell, const Access& access, Logger& log, std::string version,
           Trouble trouble)
    : cell_(cell),
      access_(access),
      log_(log),
      version_(std::move(version)),
      trouble_(std::move(trouble)),
      recorder_(cell),
      control_(cell, access, log) {}

void Site::Configure(const Config& config) {
  // A token or the server's certificate stops DNS rebinding by itself, and no
  // browser reaches a Unix socket.
  const ListenAddress& listen = config.http->listen;
  local_names_only_ = listen.IsLocal() && listen.unix_path.empty() &&
                      config.clients.empty() && !config.tls;
  // Commands are guarded beyond loopback, and behind a proxy, too.
  commands_need_local_name_ =
      config.clients.empty() && !(config.tls && listen.unix_path.empty());
  control_on_ = config.http->control;
  control_.OnReload(control_on_);
}

Response Site::Answer(const Request& request) {
  const std::string_view target = request.target;
  const std::string_view path = target.substr(0, target.find('?'));
  const std::string_view query =
      target.substr(std::min(path.size() + 1, target.size()));
  if (request.command && !control_on_) return ReadOnly();
  if (path == "/healthz") {
    const std::string trouble = trouble_();
    return trouble.empty() ? Text(Code::kOk, "ok")
                           : Text(Code::kUnavailable, trouble);
  }
  if ((request.command ? commands_need_local_name_ : local_names_only_) &&
      !IsLocalName(request.host)) {
    return Text(Code::kForbidden,
                "with no [[client]], this listener answers only to localhost "
                "or an IP address in the Host header");
  }
  if (request.command && !IsFromOwnPage(request)) {
    return Text(Code::kForbidden,
                "commands are taken only from the gateway's own page");
  }
  if (auto file = PageFileAt(path)) return *std::move(file);

  const auto who = access_.Authenticate(request.credentials);
  if (!who.ok()) {
    if (!request.credentials.authorization.empty()) {
      log_.Write({LogLevel::kWarning,
                  "http token refused",
                  {{"address", request.credentials.peer}}});
    }
    return Text(Code::kUnauthorized, MessageOf(who.status()));
  }
  if (request.command) {
    return Operate(path.substr(kCommandPath.size()), query, *who,
                   request.credentials);
  }
  if (path == "/api/trace") return Trace(query, *who);
  if (path == "/api/events") return Events(cell_, *who);
  const bool metrics = path == "/metrics";
  if (!metrics && path != "/api/status") {
    return Text(Code::kNotFound, "no such path; try /, /metrics or /healthz");
  }
  const auto snapshot =
      std::make_shared<Snapshot>(TakeSnapshot(cell_, *who, version_));
  if (control_on_) snapshot->may_operate = who->role >= Role::kOperator;
  return {Code::kOk, metrics ? kPrometheusText : kJson, [metrics, snapshot] {
            return metrics ? FormatMetrics(*snapshot) : FormatStatus(*snapshot);
          }};
}

Response Site::Operate(std::string_view step, std::string_view query,
                       const Identity& who, const Credentials& credentials) {
  if (step == "press") {
    absl::StatusOr<PageCommand> command = ParseCommand(query);
    if (!command.ok()) return ToResponse(command.status());
    return ToResponse(control_.Begin(*std::move(command), who, credentials));
  }
  const std::string id = Parameter(query, "id").value_or("");
  if (step == "hold") return ToResponse(control_.Hold(id));
  if (step == "release") return ToResponse(control_.Release(id));
  return Text(Code::kNotFound, "no such path; try press, hold or release");
}

Response Site::Trace(std::string_view query, const Identity& who) {
  const std::optional<std::string> name = Parameter(query, "line");
  uint64_t from = 0;
  if (!name ||
      !absl::SimpleAtoi(Parameter(query, "from").value_or("0"), &from)) {
    return Text(Code::kBadRequest, "give ?line=NAME, and perhaps &from=NUMBER");
  }
  if (!who.MayUseLine(cell_, *name)) {
    return Text(Code::kForbidden,
                "a line's trace needs the right to see every axis on it");
  }
  const auto line = cell_.FindLine(*name);
  if (!line.ok()) return Text(Code::kNotFound, "there is no such line");
  const auto excerpt = std::make_shared<TraceExcerpt>(
      recorder_.Read((*line)->line->settings(), from));
  return {Code::kOk, kJson, [excerpt, now = cell_.scheduler().Now()] {
            return FormatTrace(*excerpt, now);
          }};
}

}  // namespace actuator::http

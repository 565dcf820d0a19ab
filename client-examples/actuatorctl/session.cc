#include "client-examples/actuatorctl/session.h"

#include <grpc/support/log.h>

#include <algorithm>
#include <cstdlib>
#include <mutex>

#include "absl/strings/ascii.h"
#include "absl/strings/cord.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/cli/terminal.h"
#include "client-examples/actuatorctl/formats/decoding.h"
#include "client-examples/actuatorctl/formats/files.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"

namespace actuator::ctl {
namespace {

using WallClock = std::chrono::system_clock;

constexpr const char* kDefaultAddress = "127.0.0.1:50051";
constexpr std::chrono::minutes kUsualTimeout{1};
constexpr std::chrono::milliseconds kConnectionPoll{50};

// The connection policy of docs/clients.md, which Python and Go share.
constexpr int kPingAfterMs = 10'000;
constexpr int kAnswerWithinMs = 5000;
constexpr int kFirstBackOffMs = 100;
constexpr int kLongestBackOffMs = 800;  // gRPC adds up to a fifth.

grpc::ChannelArguments ConnectionPolicy(bool use_proxy) {
  grpc::ChannelArguments policy;
  // A proxy for the web must not come between a client and a machine unasked,
  // and no motion may be sent twice.
  policy.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, use_proxy ? 1 : 0);
  policy.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  // Without pings, a call would wait for ever on a cut cable.
  policy.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, kPingAfterMs);
  policy.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kAnswerWithinMs);
  policy.SetInt(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  policy.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // Despite its name, this is how long an attempt to connect may take.
  policy.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, kAnswerWithinMs);
  policy.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, kFirstBackOffMs);
  policy.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, kLongestBackOffMs);
  policy.SetInt(GRPC_ARG_DNS_MIN_TIME_BETWEEN_RESOLUTIONS_MS,
                kLongestBackOffMs);
  return policy;
}

// While no thread waits in a call, as when a pager holds up the output, gRPC
// answers the gateway's pings only every 5 s, which is too late. It reads this
// variable when it starts.
void AnswerPingsBetweenReads() {
  setenv("GRPC_CLIENT_CHANNEL_BACKUP_POLL_INTERVAL_MS", "50", /*replace=*/1);
}

// gRPC tells why a TLS handshake failed only in its log.
class LibraryLog {
 public:
  static void Keep(gpr_log_func_args* entry) {
    const std::lock_guard lock(mutex_);
    if (first_.empty()) first_ = entry->message;
  }
  static std::string First() {
    const std::lock_guard lock(mutex_);
    return first_;
  }

 private:
  static inline std::mutex mutex_;
  static inline std::string first_;
};

absl::Status Unreachable(const std::string& address, absl::string_view cause) {
  const std::string logged = LibraryLog::First();
  return Failure(
      absl::StatusCode::kUnavailable, "UNREACHABLE",
      absl::StrFormat("cannot reach actuatord at %s; check that it runs, and "
                      "--address and the TLS options (%s%s%s)",
                      address, cause, logged.empty() ? "" : "; ", logged));
}

absl::StatusOr<std::string> ReadOption(const Arguments& options,
                                       const std::string& key) {
  if (!options.Has(key)) return "";
  CTL_ASSIGN_OR_RETURN(const std::string bytes, ReadFile(options.Text(key)));
  return At(options.Text(key), DecodeText(bytes));
}

absl::StatusOr<std::string> ReadPem(const Arguments& options,
                                    const std::string& key) {
  CTL_ASSIGN_OR_RETURN(std::string text, ReadOption(options, key));
  if (!options.Has(key) || absl::StrContains(text, "-----BEGIN")) return text;
  return BadInput("--%s: %s is not in PEM form", key, options.Text(key));
}

// The gateway's Unix socket has no TLS, so the environment's is not for it.
bool AsksForTls(const Arguments& options, const std::string& address) {
  const auto given = [&](const std::string& key, const char* variable) {
    const char* inherited = std::getenv(variable);
    return options.Has(key) &&
           (!address.starts_with("unix:") || inherited == nullptr ||
            options.Text(key) != inherited);
  };
  return options.Has("tls") || given("ca", "ACTUATORD_CA") ||
         given("cert", "ACTUATORD_CERT");
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> Credentials(
    const Arguments& options, const std::string& address) {
  if (options.Has("cert") != options.Has("key")) {
    return BadInput("give --cert and --key together");
  }
  if (!AsksForTls(options, address)) return grpc::InsecureChannelCredentials();
  grpc::SslCredentialsOptions tls;
  CTL_ASSIGN_OR_RETURN(tls.pem_root_certs, ReadPem(options, "ca"));
  CTL_ASSIGN_OR_RETURN(tls.pem_cert_chain, ReadPem(options, "cert"));
  CTL_ASSIGN_OR_RETURN(tls.pem_private_key, ReadPem(options, "key"));
  return grpc::SslCredentials(tls);
}

// gRPC aborts the program on metadata that is not printable ASCII.
absl::StatusOr<std::string> CheckToken(const char* option,
                                       absl::string_view text) {
  text = absl::StripAsciiWhitespace(text);
  if (!text.empty() && std::ranges::all_of(text, absl::ascii_isgraph)) {
    return std::string(text);
  }
  return BadInput("%s must give one token, of printable ASCII with no spaces",
                  option);
}

}  // namespace

std::vector<Parameter> ConnectionOptions() {
  using enum Kind;
  return {
      {"--address",
       kText,
       std::string("HOST:PORT or unix:PATH; default ") + kDefaultAddress,
       {},
       "ACTUATORD_ADDRESS"},
      {"--ca", kFile, "Use TLS, and trust this authority", {}, "ACTUATORD_CA"},
      {"--tls", kFlag, "Use TLS, and trust the system's authorities"},
      {"--cert", kFile, "The client's certificate", {}, "ACTUATORD_CERT"},
      {"--key", kFile, "Its private key", {}, "ACTUATORD_KEY"},
      {"--token-file",
       kFile,
       "A file with the client's token",
       {},
       "ACTUATORD_TOKEN_FILE"},
      {"--use-proxy", kFlag, "Connect through the proxy in https_proxy"},
      {"--lease",
       kText,
       "The token from `lease acquire`",
       {},
       "ACTUATORD_LEASE"},
      {"--timeout", kSeconds,
       "The limit for each call, which stops a motion; 0 for none. Default: "
       "none for motions, stops, scans and streams, otherwise 60"},
      {"--json", kFlag, "Print JSON, one object a line"},
  };
}

Session::Scope::Scope(Session& session, Patience patience) : session_(session) {
  for (const auto& [key, value] : session.metadata_) {
    context_.AddMetadata(key, value);
  }
  if (const auto deadline = session.Deadline(patience)) {
    context_.set_deadline(*deadline);
  }
  {
    const std::lock_guard lock(session.calls_mutex_);
    session.calls_.insert(&context_);
  }
  // This also acts on a signal that came before the call.
  session.interrupts_->OnSignal([&session] { session.CancelCalls(); });
}

Session::Scope::~Scope() {
  const std::lock_guard lock(session_.calls_mutex_);
  session_.calls_.erase(&context_);
}

absl::Status Session::Scope::Finish(const grpc::Status& status) const {
  using Code = absl::StatusCode;
  const auto code = static_cast<Code>(status.error_code());
  absl::Status error(code, status.error_message());
  if (error.ok()) return error;
  for (const auto& [key, value] : context_.GetServerTrailingMetadata()) {
    error.SetPayload({key.data(), key.size()},
                     absl::Cord(absl::string_view(value.data(), value.size())));
  }
  if (!ReasonOf(error).empty()) return error;

  if (code == Code::kCancelled && session_.signal() != 0) return Interrupted();
  if (!session_.connected_)
    return Unreachable(session_.address_, error.message());
  if (code == Code::kDeadlineExceeded) {
    return Failure(code, "TIMED_OUT", "time ran out; see --timeout");
  }
  if (code == Code::kUnavailable || code == Code::kCancelled) {
    return Failure(
        Code::kUnknown, "CONNECTION_LOST",
        absl::StrFormat("lost the connection to actuatord (%s); read the "
                        "status before going on",
                        error.message()));
  }
  return error;
}

Session::Session(Arguments options) : options_(std::move(options)) {}

Session::~Session() = default;

absl::Status Session::Connect() {
  if (channel_) return absl::OkStatus();
  metadata_.clear();
  if (options_.Has("token_file")) {
    CTL_ASSIGN_OR_RETURN(std::string token, ReadOption(options_, "token_file"));
    CTL_ASSIGN_OR_RETURN(token, CheckToken("--token-file", token));
    metadata_.emplace_back("authorization", "Bearer " + token);
  }
  if (options_.Has("lease")) {
    CTL_ASSIGN_OR_RETURN(const std::string token,
                         CheckToken("--lease", options_.Text("lease")));
    metadata_.emplace_back("actuator-lease", token);
  }
  address_ =
      options_.Has("address") ? options_.Text("address") : kDefaultAddress;
  if (address_.starts_with('/')) address_.insert(0, "unix:");

  AnswerPingsBetweenReads();
  interrupts_.emplace();
  if (std::getenv("GRPC_VERBOSITY") == nullptr) {
    gpr_set_log_function(LibraryLog::Keep);
  }
  CTL_ASSIGN_OR_RETURN(const auto credentials, Credentials(options_, address_));
  channel_ = grpc::CreateCustomChannel(
      address_, credentials, ConnectionPolicy(options_.Has("use_proxy")));
  stubs_ = {v1::Actuator::NewStub(channel_), v1::Gateway::NewStub(channel_),
            v1::Setup::NewStub(channel_)};
  return AwaitConnection();
}

// Connecting first tells "never sent" from "sent, and then cut off".
absl::Status Session::AwaitConnection() {
  const auto deadline =
      Deadline(Patience::kUsual).value_or(WallClock::time_point::max());
  while (WallClock::now() < deadline) {
    if (signal() != 0) return Interrupted();
    const auto state = channel_->GetState(/*try_to_connect=*/true);
    connected_ = state == GRPC_CHANNEL_READY;
    if (state != GRPC_CHANNEL_IDLE && state != GRPC_CHANNEL_CONNECTING)
      return absl::OkStatus();
    channel_->WaitForStateChange(state, WallClock::now() + kConnectionPoll);
  }
  return Unreachable(address_, "no answer in time");
}

void Session::CancelCalls() {
  const std::lock_guard lock(calls_mutex_);
  for (grpc::ClientContext* call : calls_) call->TryCancel();
}

std::optional<WallClock::time_point> Session::Deadline(
    Patience patience) const {
  const std::optional<double> seconds = options_.Number("timeout");
  if (patience == Patience::kCleanUp ||
      (patience == Patience::kUsual && !seconds)) {
    return WallClock::now() + kUsualTimeout;
  }
  if (seconds.value_or(0) == 0) return std::nullopt;
  return WallClock::now() + std::chrono::duration_cast<WallClock::duration>(
                                std::chrono::duration<double>(*seconds));
}

void Session::Show(const google::protobuf::Message& response,
                   const std::string& text) const {
  Print(json() ? ToJson(response) : text);
}

absl::StatusOr<const v1::ListAxesResponse*> Session::Axes() {
  if (!axes_) {
    v1::ListAxesResponse response;
    CTL_RETURN_IF_ERROR(Call(&Actuator::ListAxes, {}, response));
    axes_ = std::move(response);
  }
  return &*axes_;
}

absl::StatusOr<const v1::Axis*> Session::FindAxis(const std::string& name) {
  CTL_ASSIGN_OR_RETURN(const auto* list, Axes());
  std::vector<std::string> names;
  for (const v1::Axis& axis : list->axes()) {
    if (axis.name() == name) return &axis;
    names.push_back(axis.name());
  }
  return Failure(absl::StatusCode::kNotFound, "NO_SUCH_AXIS",
                 absl::StrFormat("there is no axis %s among yours: %s",
                                 Quoted(name), absl::StrJoin(names, ", ")));
}

absl::StatusOr<v1::AxisStatus> Session::StatusOf(const std::string& axis) {
  v1::GetStatusRequest request;
  request.set_axis(axis);
  v1::GetStatusResponse response;
  CTL_RETURN_IF_ERROR(Call(&Actuator::GetStatus, request, response));
  return response.status();
}

std::string Session::UnitOf(const std::string& axis) {
  const auto found = FindAxis(axis);
  return found.ok() ? " " + (*found)->unit() : "";
}

}  // namespace actuator::ctl

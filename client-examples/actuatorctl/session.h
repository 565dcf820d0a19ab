#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_SESSION_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_SESSION_H_

#include <actuator/v1/actuator.grpc.pb.h>
#include <actuator/v1/gateway.grpc.pb.h>
#include <actuator/v1/setup.grpc.pb.h>
#include <grpcpp/grpcpp.h>

#include <chrono>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <type_traits>
#include <vector>

#include "client-examples/actuatorctl/cli/command.h"
#include "client-examples/actuatorctl/cli/interrupts.h"
#include "client-examples/actuatorctl/cli/terminal.h"
#include "client-examples/actuatorctl/formats/status.h"

namespace actuator::ctl {

using Actuator = v1::Actuator::Stub;
using Gateway = v1::Gateway::Stub;
using Setup = v1::Setup::Stub;

template <typename Stub, typename Request, typename Response>
using UnaryMethod = grpc::Status (Stub::*)(grpc::ClientContext*, const Request&,
                                           Response*);
template <typename Stub, typename Request, typename Response>
using StreamMethod = std::unique_ptr<grpc::ClientReader<Response>> (Stub::*)(
    grpc::ClientContext*, const Request&);

// How long a call may take.
enum class Patience : uint8_t {
  kUsual,      // --timeout, or a minute.
  kUnbounded,  // --timeout, or for ever: a deadline would stop a motion.
  kCleanUp,    // A minute, whatever --timeout says.
};

std::vector<Parameter> ConnectionOptions();

// One command's connection to the gateway, made at its first call. Once it is
// made, several threads may Call at a time.
class Session {
 public:
  // One call, which Ctrl-C cancels for as long as this lives.
  class Scope {
   public:
    Scope(Session& session, Patience patience);
    Scope(const Scope&) = delete;
    Scope& operator=(const Scope&) = delete;
    ~Scope();

    grpc::ClientContext* context() { return &context_; }
    // With the trailers, or with advice where the gateway gave no answer.
    absl::Status Finish(const grpc::Status& status) const;

   private:
    Session& session_;
    grpc::ClientContext context_;
  };

  explicit Session(Arguments options);
  ~Session();

  bool json() const { return options_.Has("json"); }
  // The signal that interrupted the command, or zero.
  int signal() const { return interrupts_ ? interrupts_->signal() : 0; }
  // Lets calls run on after one Ctrl-C. Needs a call to have been made.
  void TolerateInterrupt() { interrupts_->TolerateOne(); }
  bool connected() const { return connected_; }

  // A refused connection shows in the first call, which is told the cause.
  absl::Status Connect();
  const std::shared_ptr<grpc::Channel>& channel() const { return channel_; }
  template <typename Stub>
  Stub& stub() {
    return *std::get<std::unique_ptr<Stub>>(stubs_);
  }

  template <typename Stub, typename Request, typename Response>
  absl::Status Call(UnaryMethod<Stub, Request, Response> method,
                    const std::type_identity_t<Request>& request,
                    Response& response, Patience patience = Patience::kUsual) {
    CTL_RETURN_IF_ERROR(Connect());
    Scope scope(*this, patience);
    return scope.Finish(
        (stub<Stub>().*method)(scope.context(), request, &response));
  }

  // Calls, and prints the response as JSON or as `describe` words it.
  template <typename Stub, typename Request, typename Response,
            typename Describe>
  absl::Status Ask(UnaryMethod<Stub, Request, Response> method,
                   const std::type_identity_t<Request>& request,
                   const Describe& describe,
                   Patience patience = Patience::kUsual) {
    Response response;
    CTL_RETURN_IF_ERROR(Call(method, request, response, patience));
    Show(response, json() ? std::string() : std::string(describe(response)));
    return absl::OkStatus();
  }

  // Hands each message to `take`, until that returns false.
  template <typename Stub, typename Request, typename Response, typename Take>
  absl::Status Stream(StreamMethod<Stub, Request, Response> method,
                      const std::type_identity_t<Request>& request,
                      const Take& take) {
    CTL_RETURN_IF_ERROR(Connect());
    Scope scope(*this, Patience::kUnbounded);
    const auto reader = (stub<Stub>().*method)(scope.context(), request);
    Response response;
    bool wanted = true;
    while (reader->Read(&response)) {
      wanted = wanted && take(response);
      if (!wanted) scope.context()->TryCancel();
    }
    const absl::Status status = scope.Finish(reader->Finish());
    return wanted ? status : absl::OkStatus();
  }

  // A stream with no end of its own: it is over after --count messages, at
  // Ctrl-C, or when nobody reads the output.
  template <typename Stub, typename Request, typename Response, typename Take>
  absl::Status Follow(StreamMethod<Stub, Request, Response> method,
                      const std::type_identity_t<Request>& request,
                      const Take& take) {
    const std::optional<double> count = options_.Number("count");
    if (count == 0) return BadInput("--count must be 1 or more");
    double taken = 0;
    const absl::Status status =
        Stream(method, request, [&](const Response& response) {
          take(response);
          return ++taken != count && !OutputFailed();
        });
    return signal() == 0 ? status : absl::OkStatus();
  }

  // Prints the response with --json, and the text without.
  void Show(const google::protobuf::Message& response,
            const std::string& text) const;

  // The axes, asked for once.
  absl::StatusOr<const v1::ListAxesResponse*> Axes();
  absl::StatusOr<const v1::Axis*> FindAxis(const std::string& name);
  // The gateway's latest reading.
  absl::StatusOr<v1::AxisStatus> StatusOf(const std::string& axis);
  // " mm", to follow a number, or nothing if it cannot be found out.
  std::string UnitOf(const std::string& axis);

 private:
  std::optional<std::chrono::system_clock::time_point> Deadline(
      Patience patience) const;
  absl::Status AwaitConnection();
  void CancelCalls();

  Arguments options_;
  std::string address_;
  std::vector<std::pair<std::string, std::string>> metadata_;
  std::mutex calls_mutex_;
  std::set<grpc::ClientContext*> calls_;
  std::optional<Interrupts> interrupts_;
  std::shared_ptr<grpc::Channel> channel_;
  std::tuple<std::unique_ptr<Actuator>, std::unique_ptr<Gateway>,
             std::unique_ptr<Setup>>
      stubs_;
  bool connected_ = false;
  std::optional<v1::ListAxesResponse> axes_;
};

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_SESSION_H_

#include "server/rpc/dispatcher.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"
#include "google/protobuf/descriptor.h"
#include "server/rpc/services.h"

namespace actuator::rpc {
namespace {

// gRPC drops a reply whose trailers are too long.
constexpr size_t kLongestMessage = 2000;
constexpr size_t kLongestLoggedRequest = 500;

bool IsStop(const google::protobuf::MethodDescriptor& method) {
  return method.name() == "Stop" || method.name() == "StopAll";
}

std::string Header(const grpc::ServerContext& context, const char* key) {
  const auto found = context.client_metadata().find(key);
  if (found == context.client_metadata().end()) return "";
  return {found->second.data(), found->second.size()};
}

std::unique_ptr<Message> NewMessage(const google::protobuf::Descriptor* type) {
  return std::unique_ptr<Message>(
      google::protobuf::MessageFactory::generated_factory()
          ->GetPrototype(type)
          ->New());
}

// A later client's option must not be dropped in silence.
bool HadUnknownFields(Message& request) {
  const size_t size = request.ByteSizeLong();
  request.DiscardUnknownFields();
  return request.ByteSizeLong() != size;
}

// gRPC counts a deadline from when it read the call, not from when it was sent.
Duration TimeLeft(const grpc::ServerContext& context) {
  return context.deadline() - std::chrono::system_clock::now();
}

}  // namespace

Dispatcher::Dispatcher(const Backend& backend, CompletionThreads& threads,
                       Connections& connections)
    : backend_(backend),
      threads_(threads),
      connections_(connections),
      feed_(backend.cell),
      waits_(backend.log),
      reviewer_(
          [this](const std::stop_token& stop) { waits_.KeepReviewing(stop); }) {
  AddActuatorMethods(methods_);
  AddStreamMethods(methods_);
  AddSetupMethods(methods_);
  AddGatewayMethods(methods_);
  AddReflectionMethods(methods_);
  health_.AddTo(methods_);
  Services();  // Now, so that the first call does not wait for the list.
}

void Dispatcher::Accept(grpc::AsyncGenericService& door) {
  auto call = std::make_shared<Call>(backend_, feed_, threads_, waits_);
  auto* ended = CompletionThreads::Tag([call, &loop = backend_.loop](bool) {
    if (!call->context_.IsCancelled()) return;
    loop.PostAfterDueTimersFromAnyThread([call] { call->caller_.Leave(); });
  });
  call->context_.AsyncNotifyWhenDone(ended);
  auto* arrived = CompletionThreads::Tag([this, call, &door, ended](bool ok) {
    if (!ok) {
      delete ended;  // gRPC delivers it only for a call that began.
      return;
    }
    call->credentials_.peer = call->context_.peer();
    call->descriptor_ = MethodAt(call->context_.method());
    if (call->descriptor_ == nullptr) {
      TurnAway(*call, {grpc::UNIMPLEMENTED, "this gateway has no such method"});
    } else if (call->descriptor_->client_streaming()) {
      HandOver(call);
    } else {
      ReadRequest(call);
    }
    Accept(door);
  });
  door.RequestCall(&call->context_, &call->stream_, threads_.queue(),
                   threads_.queue(), arrived);
}

void Dispatcher::ReadRequest(const std::shared_ptr<Call>& call) {
  const bool stop = IsStop(*call->descriptor_);
  const auto read = [this, call, stop](bool ok) {
    if (ok || stop) return HandOver(call);
    // A call that has ended already keeps the status that it had.
    TurnAway(*call, {grpc::INTERNAL, "the call has no request"});
  };
  call->stream_.Read(
      &call->request_bytes_,
      call->AwaitClient(stop ? ClientWaits::kUrgent : ClientWaits::kOrdinary,
                        GRPC_STATUS_RESOURCE_EXHAUSTED, read));
}

void Dispatcher::TurnAway(Call& call, const grpc::Status& why) {
  grpc_call_cancel_with_status(call.context_.c_call(),
                               static_cast<grpc_status_code>(why.error_code()),
                               why.error_message().c_str(), nullptr);
}

void Dispatcher::HandOver(std::shared_ptr<Call> call) {
  Unpack(*call);
  call->received_at_ = backend_.loop.Now();
  const auto busy = fresh_reads_.LineIsBusy(*call->request_);
  auto serve = [this, call = std::move(call)] { Spawn(Serve(call)); };
  if (busy) {
    backend_.loop.PostWhenAwakeFromAnyThread(std::move(serve), *busy);
  } else {
    backend_.loop.PostAfterDueTimersFromAnyThread(std::move(serve));
  }
}

void Dispatcher::Unpack(Call& call) {
  call.request_ = NewMessage(call.descriptor_->input_type());
  if (!call.descriptor_->client_streaming()) {
    call.parsed_ = call.request_bytes_.Valid()
                       ? Parse(call.request_bytes_, *call.request_)
                       : Error(Reason::kCancelled,
                               "the call ended before its request was read");
  }
  if (!call.descriptor_->server_streaming()) {
    call.response_ = NewMessage(call.descriptor_->output_type());
  }
  call.caller_.lease = Header(call.context_, "actuator-lease");
  call.credentials_.authorization = Header(call.context_, "authorization");
  const auto security = call.context_.auth_context();
  if (!security) return;
  for (const char* property :
       {"x509_common_name", "x509_subject_alternative_name"}) {
    for (const grpc::string_ref& name :
         security->FindPropertyValues(property)) {
      call.credentials_.certificate_names.emplace_back(name.data(),
                                                       name.size());
    }
  }
}

absl::Status Dispatcher::Admit(Call& call, const Method* method) const {
  ASSIGN_OR_RETURN(call.identity_,
                   backend_.access.Authenticate(call.credentials_));
  call.caller_.name = call.identity_.name;
  if (method == nullptr) {
    return Error(Reason::kPermissionDenied, "this call is open to no role");
  }
  if (call.identity_.role < method->policy.role) {
    return Error(
        Reason::kPermissionDenied,
        absl::StrFormat("%s needs the role %s, and %s has the role %s",
                        call.descriptor_->name(), RoleName(method->policy.role),
                        call.identity_.name, RoleName(call.identity_.role)));
  }
  RETURN_IF_ERROR(call.parsed_);
  if (draining_) return ShuttingDown();
  if (method->policy.always_admitted) return absl::OkStatus();
  if (method->policy.audited && HadUnknownFields(*call.request_)) {
    return Error(Reason::kUnsupported,
                 "the request has a field that this gateway does not know; "
                 "leave it out, or upgrade the gateway");
  }
  if (method->policy.audited &&
      backend_.loop.MayHaveWaited(TimeLeft(call.context_))) {
    return Error(Reason::kOffline,
                 "the gateway was held up for longer than this call's "
                 "deadline allows, so it was not run; try again");
  }
  if (calls_.size() >= kMostCalls ||
      (call.descriptor_->server_streaming() && streams_ >= kMostStreams)) {
    return Error(Reason::kOverloaded,
                 absl::StrFormat(
                     "the gateway is at its limit of %d calls or %d streams; "
                     "end some, and retry",
                     kMostCalls, kMostStreams));
  }
  return absl::OkStatus();
}

Task<> Dispatcher::Serve(std::shared_ptr<Call> call) {
  const Method* method = methods_.Find(*call->descriptor_);
  if (method != nullptr && method->policy.most_anonymous_calls > 0) {
    const absl::Status status = co_await ServeAnyone(*call, *method);
    Finish(std::move(call), status, false);
    co_return;
  }
  absl::Status status = Admit(*call, method);
  if (HasReason(status, Reason::kUnauthenticated)) {
    // Not an audit record, which strangers could flood the log with.
    backend_.log.Write({LogLevel::kWarning,
                        "unauthenticated call",
                        {{"who", call->credentials_.peer},
                         {"what", call->descriptor_->name()}}});
    Finish(std::move(call), status, false);
    co_return;
  }
  if (HasReason(status, Reason::kCancelled) &&
      backend_.loop.CatchingUpUntil()) {
    status = co_await StopUnread(*call);
  } else if (status.ok()) {
    const size_t stream = call->descriptor_->server_streaming() ? 1 : 0;
    const int64_t weight =
        method->policy.audited ? Connections::kCommand : Connections::kReader;
    connections_.Weigh(call->credentials_.peer, weight);
    calls_.insert(call.get());
    streams_ += stream;
    status =
        co_await method->handle(*call, *call->request_, call->response_.get());
    streams_ -= stream;
    fresh_reads_.NoteOutcome(*call->request_, status.ok(), backend_.cell);
    calls_.erase(call.get());
    connections_.Weigh(call->credentials_.peer, -weight);
    if (HasReason(status, Reason::kCancelled)) {
      if (draining_) status = ShuttingDown();
      if (!call->revoked_.ok()) status = call->revoked_;
    }
  }
  Finish(std::move(call), status, method == nullptr || method->policy.audited);
}

// Strangers use up no limit that the gateway's own calls need.
Task<absl::Status> Dispatcher::ServeAnyone(Call& call, const Method& method) {
  CO_RETURN_IF_ERROR(call.parsed_);
  std::set<Call*>& open = anonymous_calls_[&method];
  if (open.size() >= method.policy.most_anonymous_calls) {
    co_return Error(Reason::kOverloaded,
                    absl::StrFormat("the gateway is at its limit of %d calls "
                                    "of %s; end some, and retry",
                                    open.size(), call.descriptor_->name()));
  }
  if (draining_) call.caller_.Leave();
  open.insert(&call);
  const absl::Status status =
      co_await method.handle(call, *call.request_, call.response_.get());
  open.erase(&call);
  co_return status;
}

// Its caller gave up during a hold-up, and still wanted something stopped.
Task<absl::Status> Dispatcher::StopUnread(Call& call) {
  const absl::Status why = Error(
      Reason::kStopped,
      absl::StrFormat("%s asked for a stop while the gateway was held up, and "
                      "gave up; every moving axis was told to stop",
                      call.identity_.name));
  if (call.descriptor_->name() == "StopAll") {
    co_await backend_.cell.StopAll(call.caller_);
  } else {
    // An axis at rest is left alone, for it may be gripping something.
    for (const auto& axis : backend_.cell.axes()) {
      if (axis->activity() != Axis::Activity::kFree) axis->RequestStop(why);
    }
  }
  co_return Error(Reason::kCancelled, MessageOf(why));
}

void Dispatcher::Finish(std::shared_ptr<Call> call, absl::Status status,
                        bool audited) {
  threads_.Send([this, call = std::move(call), status = std::move(status),
                 audited] {
    if (audited) Audit(*call, status);
    grpc::ServerContext& context = call->context_;
    // The command has run, so a lost reply must not look like a refusal.
    void* tag = call->AwaitClient(ClientWaits::kOrdinary,
                                  GRPC_STATUS_UNAVAILABLE, [](bool) {});
    if (status.ok() && call->response_) {
      return call->stream_.WriteAndFinish(Serialize(*call->response_), {},
                                          grpc::Status::OK, tag);
    }
    // Health and reflection are gRPC's, and have no reasons.
    if (!status.ok() && call->descriptor_->file()->package() == "actuator.v1") {
      context.AddTrailingMetadata("actuator-reason",
                                  std::string(ReasonName(ReasonOf(status))));
      if (const auto code = DeviceCodeOf(status)) {
        context.AddTrailingMetadata("actuator-device-code",
                                    absl::StrFormat("%02X", *code));
      }
      if (!call->motion_ids_.empty()) {
        context.AddTrailingMetadata("actuator-motion-id", call->motion_ids_);
      }
    }
    // Abseil's codes are gRPC's.
    call->stream_.Finish({static_cast<grpc::StatusCode>(status.code()),
                          ValidUtf8(MessageOf(status), kLongestMessage)},
                         tag);
  });
}

void Dispatcher::Audit(const Call& call, const absl::Status& status) const {
  LogRecord record{.message = "command",
                   .fields = {{"who", call.identity_.name},
                              {"what", call.descriptor_->name()}},
                   .audit = true};
  if (call.parsed_.ok()) {
    const std::unique_ptr<Message> request(call.request_->New());
    request->CopyFrom(*call.request_);
    const auto* type = request->GetDescriptor();
    const auto* fields = request->GetReflection();
    if (const auto* token = type->FindFieldByName("token"))
      fields->ClearField(request.get(), token);
    if (const auto* axis = type->FindFieldByName("axis")) {
      record.fields.emplace_back(
          "axis",
          ValidUtf8(fields->GetString(*request, axis), kLongestLoggedRequest));
      fields->ClearField(request.get(), axis);
    }
    record.fields.emplace_back("request", ValidUtf8(request->ShortDebugString(),
                                                    kLongestLoggedRequest));
  }
  if (!call.motion_ids_.empty())
    record.fields.emplace_back("motion", call.motion_ids_);
  record.fields.emplace_back("outcome",
                             status.ok() ? "OK" : ReasonName(ReasonOf(status)));
  if (!status.ok()) record.fields.emplace_back("detail", MessageOf(status));
  backend_.log.Write(std::move(record));
}

void Dispatcher::RecheckCallers() {
  fresh_reads_.Forget();
  for (Call* call : std::vector(calls_.begin(), calls_.end())) {
    const auto now = backend_.access.Authenticate(call->credentials_);
    if (now.ok() && now->Covers(call->identity_)) continue;
    call->revoked_ =
        now.ok()
            ? Error(
                  Reason::kPermissionDenied,
                  "a reload took some of this client's rights away; call again")
            : now.status();
    call->caller_.Leave();
  }
}

void Dispatcher::Drain() {
  draining_ = true;
  for (Call* call : std::vector(calls_.begin(), calls_.end()))
    call->caller_.Leave();
  for (const auto& [method, open] : anonymous_calls_) {
    for (Call* call : open) call->caller_.Leave();
  }
}

bool Dispatcher::idle() const {
  return calls_.empty() &&
         std::ranges::all_of(anonymous_calls_, [](const auto& entry) {
           return entry.second.empty();
         });
}

}  // namespace actuator::rpc

#include <utility>

#include "drivers/base/errors.h"
#include "server/rpc/convert.h"
#include "server/rpc/methods.h"

namespace actuator::rpc {
namespace {

using Result = Task<absl::Status>;

// Runs `work` on the axis, and answers with its status.
Result WithStatus(std::shared_ptr<Axis> axis, Result work,
                  v1::AxisStatus& status) {
  const absl::Status result = co_await work;
  ToProto(*axis, status);
  co_return AboutAxis(axis->name(), result);
}

Result ListAxes(Call& call, const v1::ListAxesRequest&,
                v1::ListAxesResponse& response) {
  for (const auto& axis : call.cell().axes()) {
    if (call.identity().MayUse(axis->name()))
      ToProto(*axis, *response.add_axes());
  }
  co_return absl::OkStatus();
}

Result GetStatus(Call& call, const v1::GetStatusRequest& request,
                 v1::GetStatusResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto axis, call.FindAxis(request.axis()));
  if (!request.has_max_age()) {
    ToProto(*axis, *response.mutable_status());
    co_return absl::OkStatus();
  }
  CO_ASSIGN_OR_RETURN(const Duration max_age,
                      FromProto(request.max_age(), "max_age"));
  // A reading that began while the call waited for this thread is new enough.
  const Duration waited = call.backend().loop.Now() - call.received_at();
  co_return co_await WithStatus(axis, axis->Refresh(max_age + waited),
                                *response.mutable_status());
}

Result SetServo(Call& call, const v1::SetServoRequest& request,
                v1::SetServoResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto axis, call.FindAxis(request.axis()));
  co_return co_await WithStatus(axis,
                                axis->SetServo(call.caller(), request.on()),
                                *response.mutable_status());
}

Result SetBrake(Call& call, const v1::SetBrakeRequest& request,
                v1::SetBrakeResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto axis, call.FindAxis(request.axis()));
  co_return co_await WithStatus(axis,
                                axis->SetBrake(call.caller(), request.on()),
                                *response.mutable_status());
}

Result ResetAlarm(Call& call, const v1::ResetAlarmRequest& request,
                  v1::ResetAlarmResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto axis, call.FindAxis(request.axis()));
  co_return co_await WithStatus(axis, axis->ResetAlarm(call.caller()),
                                *response.mutable_status());
}

// Any caller may stop any axis, even one that it may not see.
Result Stop(Call& call, const v1::StopRequest& request,
            v1::StopResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto axis, call.cell().FindAxis(request.axis()));
  const absl::Status result = co_await WithStatus(
      axis, axis->Stop(call.caller()), *response.mutable_status());
  if (!call.identity().MayUse(axis->name())) response.clear_status();
  co_return result;
}

Result StopAll(Call& call, const v1::StopAllRequest&,
               v1::StopAllResponse& response) {
  const std::vector<StopResult> results =
      co_await call.cell().StopAll(call.caller());
  for (const auto& [axis, status] : results) {
    v1::StopResult& out = *response.add_results();
    out.set_axis(axis->name());
    out.set_stopped(status.ok());
    if (call.identity().MayUse(axis->name()))
      ToProto(*axis, *out.mutable_status());
    if (status.ok()) continue;
    out.set_reason(std::string(ReasonName(ReasonOf(status))));
    out.set_message(MessageOf(status));
  }
  co_return absl::OkStatus();
}

Task<MotionResult> RunMotions(Call& call, std::vector<MotionRequest> requests,
                              bool detach, const std::string& request_id) {
  MotionResult result;
  for (const MotionRequest& request : requests) {
    result.status.Update(call.CheckMayUse(request.axis));
  }
  if (!result.status.ok()) co_return result;
  const MotionOptions options{detach, request_id};
  result = co_await call.cell().orders().Move(std::move(requests), options,
                                              call.caller());
  for (const auto& motion : result.motions) call.NoteMotion(motion->id);
  co_return result;
}

template <typename Request>
Result RunMotion(Call& call, MotionRequest motion, const Request& request,
                 v1::Motion& out) {
  std::vector<MotionRequest> one = {std::move(motion)};
  const MotionResult result = co_await RunMotions(
      call, std::move(one), request.detach(), request.request_id());
  if (result.status.ok()) ToProto(*result.motions.front(), out);
  co_return result.status;
}

Result Home(Call& call, const v1::HomeRequest& request,
            v1::HomeResponse& response) {
  return RunMotion(call, {.axis = request.axis(), .kind = MotionKind::kHome},
                   request, *response.mutable_motion());
}

Result Move(Call& call, const v1::MoveRequest& request,
            v1::MoveResponse& response) {
  CO_ASSIGN_OR_RETURN(const MotionRequest motion, FromProto(request));
  co_return co_await RunMotion(call, motion, request,
                               *response.mutable_motion());
}

Result Inch(Call& call, const v1::InchRequest& request,
            v1::InchResponse& response) {
  MotionRequest motion{.axis = request.axis(), .kind = MotionKind::kInch};
  CO_ASSIGN_OR_RETURN(motion.direction, FromProto(request.direction()));
  if (request.has_distance()) motion.inch_distance = request.distance();
  co_return co_await RunMotion(call, motion, request,
                               *response.mutable_motion());
}

Result MoveGroup(Call& call, const v1::MoveGroupRequest& request,
                 v1::MoveGroupResponse& response) {
  std::vector<MotionRequest> requests;
  for (const v1::MoveRequest& move : request.moves()) {
    if (move.detach() || !move.request_id().empty()) {
      co_return Error(
          Reason::kInvalidArgument,
          "set detach and request_id on the group, not on its moves");
    }
    CO_ASSIGN_OR_RETURN(requests.emplace_back(), FromProto(move));
  }
  const MotionResult result = co_await RunMotions(
      call, std::move(requests), request.detach(), request.request_id());
  for (const auto& motion : result.motions)
    ToProto(*motion, *response.add_motions());
  co_return result.status;
}

Result WaitMotion(Call& call, const v1::WaitMotionRequest& request,
                  v1::WaitMotionResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto motion,
                      call.cell().orders().FindMotion(request.id()));
  CO_RETURN_IF_ERROR(call.CheckMayUse(motion->request.axis));
  call.NoteMotion(motion->id);
  CO_RETURN_IF_ERROR(co_await AwaitEnd(motion, call.caller()));
  ToProto(*motion, *response.mutable_motion());
  co_return absl::OkStatus();
}

template <typename Request>
absl::StatusOr<std::optional<Duration>> TtlOf(const Request& request) {
  if (!request.has_ttl()) return std::nullopt;
  return FromProto(request.ttl(), "ttl");
}

template <typename Request>
const std::string& TokenOf(Call& call, const Request& request) {
  return request.token().empty() ? call.caller().lease : request.token();
}

Result AcquireLease(Call& call, const v1::AcquireLeaseRequest& request,
                    v1::AcquireLeaseResponse& response) {
  const std::vector<std::string> axes(request.axes().begin(),
                                      request.axes().end());
  for (const std::string& axis : axes)
    CO_RETURN_IF_ERROR(call.CheckMayUse(axis));
  CO_ASSIGN_OR_RETURN(const auto ttl, TtlOf(request));
  CO_ASSIGN_OR_RETURN(
      const Lease lease,
      call.cell().AcquireLease(axes, request.holder(), ttl, call.caller()));
  response.set_token(lease.token);
  ToProto(lease.ttl, *response.mutable_ttl());
  co_return absl::OkStatus();
}

Result RenewLease(Call& call, const v1::RenewLeaseRequest& request,
                  v1::RenewLeaseResponse& response) {
  CO_ASSIGN_OR_RETURN(const auto ttl, TtlOf(request));
  CO_ASSIGN_OR_RETURN(const Lease lease,
                      call.cell().leases().Renew(TokenOf(call, request), ttl));
  ToProto(lease.ttl, *response.mutable_ttl());
  co_return absl::OkStatus();
}

Result ReleaseLease(Call& call, const v1::ReleaseLeaseRequest& request,
                    v1::ReleaseLeaseResponse&) {
  co_return call.cell().leases().Release(TokenOf(call, request));
}

}  // namespace

void AddActuatorMethods(Methods& methods) {
  methods.Add(kView, ListAxes);
  methods.Add(kView, GetStatus);
  methods.Add(kView, WaitMotion);
  methods.Add(kHalt, Stop);
  methods.Add(kHalt, StopAll);
  methods.Add(kOperate, SetServo);
  methods.Add(kOperate, SetBrake);
  methods.Add(kOperate, ResetAlarm);
  methods.Add(kOperate, Home);
  methods.Add(kOperate, Move);
  methods.Add(kOperate, MoveGroup);
  methods.Add(kOperate, Inch);
  methods.Add(kOperate, AcquireLease);
  methods.Add(kHeartbeat, RenewLease);
  methods.Add(kOperate, ReleaseLease);
}

}  // namespace actuator::rpc

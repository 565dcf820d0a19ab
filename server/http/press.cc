#include "server/http/press.h"

#include <utility>
#include <vector>

#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"

namespace actuator::http {
namespace {

using Verb = PageCommand::Verb;

constexpr size_t kLongestLoggedText = 500;

}  // namespace

Press::Press(Cell& cell, Logger& log, PageCommand command, std::string who)
    : cell_(cell), log_(log), command_(std::move(command)) {
  caller_.name = std::move(who) + " on the page";
}

void Press::Hold() {
  if (result_ || caller_.gone()) return;
  if (std::exchange(started_, true)) {
    if (const auto jog = jog_.lock()) jog->Steer(command_.request.jog);
    return;
  }
  Spawn(Execute(shared_from_this()));
  if (result_ || !command_.moves()) return;
  // A refusal would have come at once, so the axis's motion is this one.
  const auto axis = cell_.FindAxis(command_.request.axis);
  if (axis.ok()) run_ = (*axis)->run();
}

void Press::End(const absl::Status& why) {
  if (result_ || command_.stops()) return;
  if (!started_) return Finish(WithContext(why, "nothing was started"));
  if (const auto run = run_.lock()) run->Abort(why);
  // A jog's caller stays, because a jog whose caller leaves counts as failed.
  if (command_.verb != Verb::kJog) caller_.Leave();
}

void Press::Release() {
  if (const auto jog = jog_.lock()) jog->EndJog();
  End(Error(Reason::kStopped, "its button on the page was let go"));
}

Task<> Press::Execute([[maybe_unused]] std::shared_ptr<Press> self) {
  const absl::Status status = co_await Perform();
  Finish(status);
}

Task<absl::Status> Press::Perform() {
  if (command_.verb == Verb::kStopAll) co_return co_await StopAll();
  if (command_.verb == Verb::kJog) co_return co_await RunJog();
  if (command_.moves()) co_return co_await RunMove();

  CO_ASSIGN_OR_RETURN(const auto axis, cell_.FindAxis(command_.request.axis));
  absl::Status status;
  if (command_.verb == Verb::kStop) {
    status = co_await axis->Stop(caller_);
  } else if (command_.verb == Verb::kSetServo) {
    status = co_await axis->SetServo(caller_, command_.servo_on);
  } else {
    status = co_await axis->ResetAlarm(caller_);
  }
  co_return AboutAxis(axis->name(), status);
}

Task<absl::Status> Press::StopAll() {
  const std::vector<StopResult> results = co_await cell_.StopAll(caller_);
  absl::Status first;
  int failures = 0;
  for (const StopResult& result : results) {
    first.Update(result.status);
    if (!result.status.ok()) ++failures;
  }
  if (failures <= 1) co_return first;
  co_return WithContext(
      first, std::to_string(failures) + " axes were not seen at rest; first");
}

Task<absl::Status> Press::RunMove() {
  std::vector<MotionRequest> one = {command_.request};
  const MotionOptions options;
  const MotionResult result =
      co_await cell_.orders().Move(std::move(one), options, caller_);
  if (!result.motions.empty()) motion_id_ = result.motions.front()->id;
  co_return result.status;
}

Task<absl::Status> Press::RunJog() {
  CO_ASSIGN_OR_RETURN(const auto jog,
                      cell_.orders().StartJog(command_.request, caller_));
  jog_ = jog;
  motion_id_ = jog->motion()->id;
  co_return co_await AwaitEnd(jog->motion(), caller_);
}

void Press::Finish(const absl::Status& status) {
  result_ = status;
  LogRecord record{
      .message = "command",
      .fields = {{"who", caller_.name}, {"what", std::string(command_.name)}},
      .audit = true};
  if (command_.verb != Verb::kStopAll) {
    record.fields.emplace_back(
        "axis", ValidUtf8(command_.request.axis, kLongestLoggedText));
  }
  record.fields.emplace_back("request",
                             ValidUtf8(command_.arguments, kLongestLoggedText));
  if (!motion_id_.empty()) record.fields.emplace_back("motion", motion_id_);
  record.fields.emplace_back("outcome",
                             status.ok() ? "OK" : ReasonName(ReasonOf(status)));
  if (!status.ok()) record.fields.emplace_back("detail", MessageOf(status));
  log_.Write(std::move(record));
}

}  // namespace actuator::http

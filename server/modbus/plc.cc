#include "server/modbus/plc.h"

#include <utility>
#include <vector>

#include "drivers/base/errors.h"

namespace actuator::modbus {
namespace {

bool DoesNothing(Code code) {
  return code == Code::kNone || code == Code::kArm;
}

// These commands start nothing, so they are obeyed however old they may be.
bool IsHarmless(Code code) { return DoesNothing(code) || code == Code::kStop; }

bool InMotion(const Axis& axis) {
  const AxisState state = axis.status().state;
  return axis.run() || state == AxisState::kHoming ||
         state == AxisState::kDiscreteMotion;
}

absl::Status LeftOver() {
  return Error(Reason::kCancelled,
               "not run: the block may be left over from before this "
               "connection; write it again with a new sequence number");
}

absl::Status BackAfterZeros() {
  return Error(Reason::kCancelled,
               "not run: this block was given before, and came back after "
               "zeros, as when a PLC goes through STOP; write it again with a "
               "new sequence number");
}

absl::Status HeldUp(Pulse pulse) {
  return Error(
      pulse == Pulse::kNeverRan ? Reason::kCancelled : Reason::kHeartbeatLost,
      "not run: the gateway was held up for longer than heartbeat_ms, so the "
      "block may be old; write it again with a new sequence number");
}

// PLC programs reset at every start-up. So on an axis that cannot reset alarms,
// a reset succeeds if there is no alarm.
Task<absl::Status> Reset(Axis& axis, Caller& caller) {
  if (!axis.capabilities().alarm_reset) {
    CO_RETURN_IF_ERROR(axis.CheckIntent(caller, Axis::Intent::kChange));
    CO_RETURN_IF_ERROR(co_await axis.Refresh({}));
    if (axis.status().alarms.empty()) co_return absl::OkStatus();
  }
  co_return co_await axis.ResetAlarm(caller);
}

absl::Status HeartbeatLost() {
  return Error(Reason::kHeartbeatLost,
               "the heartbeat register is not changing; change it more often "
               "than heartbeat_ms");
}

}  // namespace

Plc::Plc(Cell& cell, Logger& log, const std::string& address, std::string axis)
    : cell_(cell),
      log_(log),
      name_("modbus:" + address),
      axis_(std::move(axis)),
      lapse_(cell.scheduler()) {}

void Plc::Write(Writes& writes, const Written& written,
                Duration heartbeat_limit) {
  last_write_ = cell_.scheduler().Now();
  // The heartbeat is judged as it was before this write, because the write may
  // itself have been delayed.
  absl::Status hindrance;
  if (pulse_ == Pulse::kLapsed) hindrance = HeartbeatLost();
  const bool old = cell_.scheduler().MayHaveWaited(heartbeat_limit);
  if (old) hindrance = HeldUp(pulse_);
  if (written.stop == true) {
    hindrance = Error(Reason::kStopped,
                      "not run: the same write set the stop register");
  }
  const uint16_t last_heartbeat = heartbeat_;
  if (written.stop) OnStopRegister(writes, *written.stop);
  // Only a change on one connection is a beat. Two frozen connections that
  // write different values in turn are not.
  if (written.heartbeat && written.heartbeat != writes.heartbeat) {
    writes.heartbeat = written.heartbeat;
    Beat(*written.heartbeat, heartbeat_limit, old);
  }
  if (written.block) OnBlock(writes, *written.block, hindrance);
  blanking_.OnWritten(pulse_, heartbeat_, heartbeat_ != last_heartbeat);
}

void Plc::Abort(const absl::Status& why) {
  if (const auto run = OwnRun()) run->Abort(why);
}

void Plc::Beat(uint16_t heartbeat, Duration limit, bool old) {
  if (std::exchange(heartbeat_, heartbeat) == heartbeat) return;
  if (old) {
    // It shows that the PLC has a heartbeat, but not that it is still there.
    pulse_ = Pulse::kLapsed;
    return Abort(HeartbeatLost());
  }
  pulse_ = Pulse::kRunning;
  lapse_.After(limit, [this] {
    pulse_ = Pulse::kLapsed;
    Abort(HeartbeatLost());
    log_.Write({LogLevel::kWarning,
                "heartbeat lost",
                {{"who", name_}, {"axis", axis_}}});
  });
  if (const auto jog = OwnJog()) jog->Steer(jog_rate_);
}

void Plc::OnStopRegister(Writes& writes, bool stop) {
  const bool held = std::exchange(writes.stop, stop);
  if (!stop) return;
  // A PLC writes the register in every scan. While it stays set, another stop
  // is sent only if the axis moves again.
  const auto axis = cell_.FindAxis(axis_);
  if (held && axis.ok() && ((*axis)->stopping() || !InMotion(**axis))) return;
  StopAside("stop register");
}

void Plc::OnBlock(Writes& writes, const Block& block,
                  const absl::Status& hindrance) {
  const std::optional<Block> previous = std::exchange(writes.block, block);
  const Code code = block.code();
  if (previous && previous->sequence() == block.sequence()) {
    if (previous->code() == code) return;
    if (code == Code::kStop) return StopAside(block.Describe());
    return EndJog();
  }

  // Only a connection that wrote the latest command can show that this one was
  // made since. Otherwise it may have waited through an outage of any length.
  const bool in_step = latest_ && writes.command == latest_;
  if (!in_step && latest_ && latest_->block.sequence() == block.sequence()) {
    const bool stops_it =
        code == Code::kStop && latest_->block.code() != Code::kStop;
    if (stops_it || (latest_->block == block && !IsHarmless(code))) {
      writes.command = latest_;
      if (stops_it) StopAside(block.Describe());
      return;
    }
  }
  absl::Status refusal;
  if (!IsHarmless(code)) {
    refusal = in_step || (!previous && IsArmed()) ? hindrance : LeftOver();
    if (blanking_.BringsBack(block)) refusal = BackAfterZeros();
  }
  blanking_.OnBlock(block, in_step);

  const auto command =
      std::make_shared<Command>(Command{.block = block, .time = last_write_});
  latest_ = writes.command = command;
  if (!refusal.ok() || (code != Code::kJog && code != Code::kStop)) EndJog();
  if (DoesNothing(code)) return;
  Spawn(Execute(shared_from_this(), command, block.Describe(), refusal));
}

bool Plc::IsArmed() const {
  return latest_ && latest_->block.code() == Code::kArm &&
         last_write_ - latest_->time <= kArmedFor;
}

void Plc::StopAside(std::string request) {
  const auto command = std::make_shared<Command>();
  command->block.words[holding::kCommand] = static_cast<uint16_t>(Code::kStop);
  Spawn(Execute(shared_from_this(), command, std::move(request), {}));
}

std::shared_ptr<Owner> Plc::OwnRun() const {
  const auto axis = cell_.FindAxis(axis_);
  if (!axis.ok()) return nullptr;
  const std::shared_ptr<Owner>& run = (*axis)->run();
  return run && run->motion()->caller == name_ ? run : nullptr;
}

std::shared_ptr<Jog> Plc::OwnJog() const {
  return std::dynamic_pointer_cast<actuator::Jog>(OwnRun());
}

void Plc::EndJog() {
  if (const auto jog = OwnJog()) jog->EndJog();
}

Task<> Plc::Execute([[maybe_unused]] std::shared_ptr<Plc> self,
                    std::shared_ptr<Command> command, std::string request,
                    absl::Status refusal) {
  Ending ending{.status = std::move(refusal)};
  if (unfinished_ >= kMostUnfinishedCommands) {
    ending.status = Error(Reason::kOverloaded,
                          "too many commands are unfinished; a stop is still "
                          "sent, but not waited for");
    const auto axis = cell_.FindAxis(axis_);
    if (axis.ok() && command->block.code() == Code::kStop) {
      (*axis)->RequestStop(Error(Reason::kStopped, "stopped by " + name_));
    }
    EndJog();
  }
  if (ending.status.ok()) {
    command->result = Result::kBusy;
    ++unfinished_;
    ending = co_await Perform(command->block);
    --unfinished_;
  }
  command->status = ending.status;
  const bool stopped =
      ending.motion && ending.motion->outcome == Outcome::kStopped;
  command->result = ending.status.ok() ? Result::kDone
                    : stopped          ? Result::kAborted
                                       : Result::kError;
  Audit(command->block, std::move(request), ending);
}

void Plc::Audit(const Block& block, std::string request,
                const Ending& ending) const {
  LogRecord record{.message = "command",
                   .fields = {{"who", name_},
                              {"what", std::string(block.CallName())},
                              {"axis", axis_},
                              {"request", std::move(request)}},
                   .audit = true};
  if (ending.motion) record.fields.emplace_back("motion", ending.motion->id);
  const absl::Status& status = ending.status;
  record.fields.emplace_back("outcome",
                             status.ok() ? "OK" : ReasonName(ReasonOf(status)));
  if (!status.ok()) record.fields.emplace_back("detail", MessageOf(status));
  log_.Write(std::move(record));
}

Task<Plc::Ending> Plc::Perform(Block block) {
  Caller caller;
  caller.name = name_;
  const auto found = cell_.FindAxis(axis_);
  if (!found.ok()) co_return Ending{found.status()};
  Axis& axis = **found;
  const Code code = block.code();
  Ending ending;
  if (code == Code::kStop) {
    ending.status = co_await axis.Stop(caller);
  } else if (code == Code::kServoOn || code == Code::kServoOff) {
    ending.status = co_await axis.SetServo(caller, code == Code::kServoOn);
  } else if (code == Code::kReset) {
    ending.status = co_await Reset(axis, caller);
  } else if (code == Code::kApplyBrake || code == Code::kReleaseBrake) {
    ending.status = co_await axis.SetBrake(caller, code == Code::kApplyBrake);
  } else if (auto request = block.ToMotion(); !request.ok()) {
    EndJog();
    ending.status = request.status();
  } else if (code == Code::kJog) {
    ending = co_await Jog(*request, caller);
  } else {
    ending = co_await Move(*request, caller);
  }
  co_return ending;
}

Task<Plc::Ending> Plc::Move(MotionRequest request, Caller& caller) {
  request.axis = axis_;
  const std::vector<MotionRequest> requests = {std::move(request)};
  const MotionOptions options;
  const MotionResult result =
      co_await cell_.orders().Move(requests, options, caller);
  Ending ending{result.status};
  if (!result.motions.empty()) ending.motion = result.motions.front();
  co_return ending;
}

Task<Plc::Ending> Plc::Jog(MotionRequest request, Caller& caller) {
  if (pulse_ != Pulse::kRunning) co_return Ending{HeartbeatLost()};
  request.axis = axis_;
  const bool ends = request.jog.value == 0;
  std::shared_ptr<actuator::Jog> jog = OwnJog();
  if (!jog || (jog->aborted() && !ends)) {
    const auto started = cell_.orders().StartJog(request, caller);
    if (!started.ok()) co_return Ending{started.status()};
    jog = *started;
  }
  jog_rate_ = request.jog;
  if (ends) {
    jog->EndJog();
  } else {
    jog->Steer(jog_rate_);
  }
  const std::shared_ptr<Motion> motion = jog->motion();
  if (jog_caller_ != nullptr) jog_caller_->Leave();
  Caller steering;
  jog_caller_ = &steering;
  const absl::Status status = co_await AwaitEnd(motion, steering);
  if (steering.gone()) co_return Ending{motion->status, motion};
  jog_caller_ = nullptr;
  co_return Ending{status, motion};
}

}  // namespace actuator::modbus

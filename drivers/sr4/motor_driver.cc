#include "drivers/sr4/motor_driver.h"

#include <algorithm>
#include <any>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator::sr4 {
namespace {

// Added to the counter before homing, so that only success leaves it at zero.
// Small, because a homing that fails leaves it in.
constexpr int64_t kHomingShift = 7;
constexpr Duration kLongestPlausibleMove = std::chrono::minutes(2);

Alarm StaysBusyWarning() {
  return {std::nullopt, "MOTOR_STAYS_BUSY", AlarmClass::kCommunication,
          "the motor reads busy. If it stands still, it has not been woken "
          "since power-on: initialise the line. If that does not help, it is "
          "locked up: switch it off and on first"};
}

Alarm SlowHomingWarning() {
  return {std::nullopt, "HOMING_TAKES_LONG", AlarmClass::kOther,
          "it has searched for two minutes. If it runs away from the sensor, "
          "switch it off and check home_bit and home_level. If it creeps "
          "toward it, raise home_rate"};
}

const Errand& ErrandOf(const Departure& member) {
  return std::any_cast<const Errand&>(member.plan.start);
}

}  // namespace

double MotorDriver::ToUnits(int64_t steps) const {
  return static_cast<double>(steps) / settings_.steps_per_unit;
}

Task<absl::Status> MotorDriver::Connect(Channel& channel) {
  const auto guard = co_await link_.Lock();
  motor_.Forget();
  motor_.ForgetChip();
  if (link_.IsCleared(channel.Now())) co_return absl::OkStatus();
  const auto ready =
      co_await motor_.loop().ReadStatus(channel, link_.card(), 1);
  co_return ready.status();
}

Task<absl::StatusOr<Reading>> MotorDriver::Read(Channel& channel, ReadDepth) {
  const auto guard = co_await link_.Lock();
  auto poll =
      memory_.running ? link_.PollReady(channel) : link_.AwaitReady(channel);
  CO_ASSIGN_OR_RETURN(const bool ready, co_await poll);
  if (!ready) co_return RecallWhileBusy(channel.Now());

  const bool was_homing = memory_.running && memory_.running->homing;
  const absl::Status located = (co_await motor_.Locate(channel)).status();
  if (located.ok() && was_homing) {
    // If this fails, the next start sets the rate.
    (co_await motor_.UndoHomeRate(channel)).IgnoreError();
  }
  if (HasReason(located, Reason::kBusy)) {
    co_return RecallWhileBusy(channel.Now());
  }
  CO_RETURN_IF_ERROR(located);
  Reading reading = Recall();
  reading.position = ToUnits(*memory_.position);
  co_return reading;
}

Reading MotorDriver::Recall() const {
  Reading reading;
  reading.homed = memory_.homed;
  reading.servo_on = memory_.servo_on;
  reading.start_confirmed = reading.done = memory_.done;
  reading.motion_error = memory_.motion_error;
  return reading;
}

Reading MotorDriver::RecallWhileBusy(TimePoint now) {
  // Busy with nothing of ours is how a motor reads after power-on.
  if (!memory_.running) motor_.Forget();
  Reading reading = Recall();
  reading.moving = true;
  reading.homing = memory_.running && memory_.running->homing;
  if (!memory_.running ||
      now - memory_.running->started_at >
          kLongestPlausibleMove + memory_.running->longest) {
    reading.warnings.push_back(StaysBusyWarning());
  } else if (reading.homing &&
             now - memory_.running->started_at > kLongestPlausibleMove) {
    reading.warnings.push_back(SlowHomingWarning());
  }
  return reading;
}

absl::Status MotorDriver::Check(const Command& command) const {
  const Profile& profile = command.profile;
  if (command.push) {
    return Error(Reason::kUnsupported, "a stepper motor cannot push");
  }
  if (profile.acceleration || profile.acceleration_percent ||
      profile.deceleration || profile.deceleration_percent) {
    return Error(Reason::kUnsupported,
                 "an sr4 move takes no acceleration: set the axis's slope");
  }
  RETURN_IF_ERROR(RatesFor(settings_, profile).status());
  switch (command.kind) {
    case CommandKind::kHome:
      if (profile == Profile()) return absl::OkStatus();
      return Error(Reason::kUnsupported,
                   "homing takes no speed: set the axis's home_rate");
    case CommandKind::kAbsolute:
      return ToSteps(settings_, command.target).status();
    default:
      return Error(Reason::kUnsupported,
                   "an sr4 has no stored points or inching width");
  }
}

Task<absl::StatusOr<Plan>> MotorDriver::Prepare(Channel& channel,
                                                Command command) {
  const auto guard = co_await link_.Lock();
  CO_ASSIGN_OR_RETURN(const Rates rates, RatesFor(settings_, command.profile));
  CO_RETURN_IF_ERROR(co_await motor_.RequireRest(channel));
  if (!memory_.position)
    CO_RETURN_IF_ERROR(co_await motor_.RequireSameState(channel));
  memory_.done = false;
  memory_.motion_error.reset();

  const auto registers = memory_.registers;
  const bool homing = command.kind == CommandKind::kHome;
  CO_RETURN_IF_ERROR(co_await motor_.SetRates(channel, rates));
  CO_RETURN_IF_ERROR(co_await motor_.RequireBusyLine(channel));
  auto preparing = homing ? PrepareHoming(channel, command.span)
                          : PrepareMove(channel, command, rates);
  CO_ASSIGN_OR_RETURN(Errand errand, co_await preparing);
  // A register written since the last reading can hide a restart before it.
  if (memory_.registers != registers) {
    CO_RETURN_IF_ERROR(co_await motor_.RequireSameState(channel));
  }
  errand.life = motor_.life();
  co_return Plan{.waypoints = {ToUnits(errand.target.value_or(0))},
                 .tolerance = capabilities_.resolution / 2,
                 .longest = errand.longest,
                 .speed = homing ? std::nullopt : SpeedOf(settings_, rates.top),
                 .start = errand};
}

Task<absl::StatusOr<Errand>> MotorDriver::PrepareHoming(Channel& channel,
                                                        double span) {
  if (memory_.homed) span = std::max(span, ToUnits(*memory_.position));
  CO_RETURN_IF_ERROR(co_await motor_.EnsureWitness(channel));
  int64_t shifted = *memory_.position + kHomingShift;
  if (shifted <= 0 || shifted > kMaxSteps) shifted = kHomingShift;
  CO_RETURN_IF_ERROR(co_await motor_.SetCounter(channel, shifted));
  // A bit that was ever written low would hide the sensor.
  const Instruction release = {kBit, settings_.home_bit};
  CO_RETURN_IF_ERROR(co_await link_.SendTwice(channel, release));
  CO_RETURN_IF_ERROR(co_await motor_.SetHomeRate(channel));
  co_return Errand{.start = HomeInstruction(settings_),
                   .homing = true,
                   .longest = LongestHoming(settings_, span)};
}

Task<absl::StatusOr<Errand>> MotorDriver::PrepareMove(Channel& channel,
                                                      Command command,
                                                      Rates rates) {
  CO_ASSIGN_OR_RETURN(const int64_t target, ToSteps(settings_, command.target));
  const int64_t distance = target - *memory_.position;
  if (!memory_.homed && std::abs(distance) > kMaxSteps / 2) {
    co_return Error(
        Reason::kNotHomed,
        absl::StrFormat(
            "its counter reads %d, which is not believable: it has "
            "probably wrapped below zero; call Home or DeclarePosition",
            *memory_.position));
  }
  Errand errand{.target = target,
                .longest = LongestTime(settings_, rates, std::abs(distance))};
  if (!command.in_group && !settings_.verify_target) {
    errand.start = Instruction{kPosition, target};
  } else if (distance != 0) {
    // What `G` makes of a count of zero is not documented.
    const Instruction count = {kStepCount, std::abs(distance)};
    const Instruction direction = {distance > 0 ? kForward : kBackward};
    CO_RETURN_IF_ERROR(co_await motor_.SetRegister(channel, count));
    CO_RETURN_IF_ERROR(co_await link_.SendTwice(channel, direction));
    errand.start = Instruction{kGo};
  }
  CO_RETURN_IF_ERROR(co_await motor_.EnsureWitness(channel));
  co_return errand;
}

Task<absl::Status> MotorDriver::Start(Channel& channel, Plan plan) {
  return StartAll(channel, {{this, std::move(plan)}});
}

Task<absl::Status> MotorDriver::StartAll(Channel& channel,
                                         std::vector<Departure> group) {
  const auto motor_of = [](const Departure& member) -> Motor& {
    return static_cast<MotorDriver*>(member.driver)->motor_;
  };
  // Every other job holds one lock at most, so any order is safe.
  std::vector<TaskMutex::Guard> guards;
  for (const Departure& member : group) {
    auto guard = co_await motor_of(member).link().Lock();
    guards.push_back(std::move(guard));
  }
  // All are cleared first, so that the start frames leave back to back.
  for (const Departure& member : group) {
    CO_RETURN_IF_ERROR(NotStarted(
        co_await motor_of(member).ClearForStart(channel, ErrandOf(member))));
  }
  while (!group.empty()) {
    Loop& loop = motor_of(group.front()).loop();
    const int card = motor_of(group.front()).link().card();
    const std::optional<Instruction> start = ErrandOf(group.front()).start;
    const auto in_batch = [&](const Departure& member) {
      return motor_of(member).link().card() == card &&
             ErrandOf(member).start == start;
    };
    MotorSet motors = 0;
    for (const Departure& member : group) {
      if (!in_batch(member)) continue;
      MotorLink& link = motor_of(member).link();
      motors |= MotorBit(link.motor());
      // No exchange, unless clearing the others took so long that it is old.
      CO_RETURN_IF_ERROR(NotStarted(co_await link.RequireReady(channel)));
    }
    absl::Status sent;
    if (start) {
      const auto reply = co_await loop.Write(channel, card, motors, *start);
      sent = reply.status();
    }
    if (!sent.ok() && !HasReason(sent, Reason::kOutcomeUnknown)) co_return sent;
    for (const Departure& member : group) {
      if (!in_batch(member)) continue;
      motor_of(member).memory().running.emplace(ErrandOf(member)).started_at =
          channel.Now();
    }
    std::erase_if(group, in_batch);
    CO_RETURN_IF_ERROR(sent);
  }
  co_return absl::OkStatus();
}

// Any byte could lock a running motor up. What was unsent has been dropped
// with its job, and the axis logic waits for rest.
Task<absl::Status> MotorDriver::Stop(Channel&) { co_return absl::OkStatus(); }

Task<absl::Status> MotorDriver::SetServo(Channel& channel, bool on) {
  const auto guard = co_await link_.Lock();
  co_return co_await motor_.SetBit(channel, settings_.enable_bit,
                                   on == settings_.enable_high);
}

}  // namespace actuator::sr4

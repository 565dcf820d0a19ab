#include "drivers/sim/bcc/axis.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

namespace actuator::sim::bcc {
namespace {

constexpr std::int32_t kPushSpeed = 375;  // 75 rpm.
constexpr std::chrono::milliseconds kStallTime(100);
// Homing seeks the end stop even from home. The time is assumed.
constexpr std::chrono::milliseconds kShortestHoming(300);

constexpr int kPowerStatus = 1 << 0;
constexpr int kServoStatus = 1 << 1;
constexpr int kRunStatus = 1 << 2;
constexpr int kHomedStatus = 1 << 3;
constexpr int kPlusLimitStatus = 1 << 5;
constexpr int kMinusLimitStatus = 1 << 6;

constexpr int kDoneOutput = 1 << 4;
constexpr int kHomedOutput = 1 << 5;
constexpr int kZoneOutput = 1 << 6;
constexpr int kHealthyOutput = 1 << 7;

// What OUT bits 0-3 show in an alarm. E0 is not in the specification.
int ErrorClass(int alarm) {
  constexpr auto kClassFrom = std::to_array<std::pair<int, int>>({{0xF8, 0xF},
                                                                  {0xE8, 0xD},
                                                                  {0xE0, 0xC},
                                                                  {0xD8, 0xB},
                                                                  {0xD0, 0xA},
                                                                  {0xC8, 0x9},
                                                                  {0xC0, 0x8},
                                                                  {0xB8, 0x7}});
  constexpr int kDataClass = 0x6;
  for (const auto& [first, error_class] : kClassFrom) {
    if (alarm >= first) return error_class;
  }
  return kDataClass;
}

}  // namespace

Axis::Axis(Link& link, SettingsReader& settings, double stroke, int baud)
    : Mechanism(link, settings, RailFor(stroke)),
      model_(settings, stroke),
      store_(settings, model_, baud),
      motor_end_zero_(
          settings.Choice<int>("motor_end_zero", {{"-1", -1}, {"0", 0}})),
      servo_ready_time_(settings.Milliseconds("servo_ready_ms", 30)),
      stale_time_(settings.Milliseconds("stale_done_ms", 0)),
      holds_at_limit_(settings.Choice<bool>(
          "beyond_limit", {{"alarm", false}, {"hold", true}})),
      stops_homing_(settings.Choice<bool>(
          "stop_while_homing", {{"accept", true}, {"refuse", false}})),
      alarm_drops_servo_(settings.Flag("alarm_drops_servo", true)),
      rehoming_clears_homed_(settings.Flag("rehoming_clears_homed", false)),
      ready_while_homing_(settings.Flag("ready_while_homing", true)),
      push_time_in_point_(settings.Choice<bool>(
          "push_time_in", {{"parameter", false}, {"point", true}})),
      speed_word_(settings.Choice<SpeedWord>(
          "speed_reading", {{"actual", SpeedWord::kActual},
                            {"zero", SpeedWord::kZero},
                            {"commanded", SpeedWord::kCommanded},
                            {"refused", SpeedWord::kRefused}})),
      reading_error_(settings.Integer("reading_error", 0, -1000, 1000)),
      motor_end_(model_.motor_end),
      homed_(settings.Flag("start_homed", false)),
      ever_homed_(homed_),
      servo_(settings.Flag("start_servo_on", true)),
      done_(servo_) {
  if (!homed_) SetCounter(0);
  TargetHere();
}

void Axis::TargetHere() {
  store_.live()[kTarget] = static_cast<std::int32_t>(Counts());
}

double Axis::Millimetres(std::int64_t counts) const {
  return static_cast<double>(motor_end_ ? motor_end_zero_ - counts : counts) /
         model_.counts_per_mm();
}

std::int64_t Axis::Counts() const {
  const std::int64_t from_home =
      std::llround(Counter() * model_.counts_per_mm());
  return motor_end_ ? motor_end_zero_ - from_home : from_home;
}

std::int32_t Axis::PositionReading() const {
  return static_cast<std::int32_t>(Counts() + reading_error_ +
                                   (servo_ ? Hunt() : 0));
}

std::optional<std::int32_t> Axis::SpeedReading() const {
  if (speed_word_ == SpeedWord::kRefused) return std::nullopt;
  if (speed_word_ == SpeedWord::kZero) return 0;
  if (speed_word_ == SpeedWord::kCommanded) return store_.live()[kSpeed];
  const double speed = carriage().Velocity(now()) / model_.Speed(1);
  return static_cast<std::int32_t>(std::lround(motor_end_ ? -speed : speed));
}

std::int64_t Axis::WithinLimits(std::int64_t counts) const {
  // Homing to the other end mirrors the limits along with the counts.
  const std::int64_t sign = motor_end_ == model_.motor_end ? 1 : -1;
  const Common& common = store_.common();
  return sign * std::max<std::int64_t>(
                    std::min<std::int64_t>(sign * counts, common[kPlusLimit]),
                    common[kMinusLimit]);
}

Code Axis::Admit() const {
  if (!servo_ || alarm_ != 0) return kNotReady;
  if (!Ready()) return kCommutating;
  return homing_ ? kHoming : kAccepted;
}

void Axis::Begin(bool homing) {
  ++(homing || phase_ == Phase::kIdle || phase_ == Phase::kStopping
         ? tally().motions_started
         : tally().retargets);
  stale_done_ = Done();
  stale_until_ = now() + stale_time_;
  done_ = false;
  limit_bit_ = 0;
}

Code Axis::Home(bool motor_end) {
  if (const Code refusal = Admit()) return refusal;
  Begin(/*homing=*/true);
  motor_end_ = motor_end;
  point_number_ = 0;
  point_follows_homing_ = false;
  StartHoming();
  return kAccepted;
}

void Axis::StartHoming() {
  phase_ = Phase::kHoming;
  homing_ = true;
  if (rehoming_clears_homed_) homed_ = false;
  const double ramp = model_.Acceleration(store_.common()[kHomingAcceleration]);
  Seek({.speed = model_.Speed(store_.common()[kHomingSpeed]),
        .acceleration = ramp,
        .deceleration = ramp,
        .delay = stale_time_,
        .least_time = kShortestHoming});
}

Code Axis::MoveTo(std::int64_t counts) {
  if (const Code refusal = Admit()) return refusal;
  if (!homed_) return kNotHomed;
  if (!TargetFits(counts) ||
      (!holds_at_limit_ && WithinLimits(counts) != counts)) {
    Alarm(kBadPosition);
    return kAccepted;
  }
  Begin();
  Point& live = store_.live();
  // All else that a point or a push has left stays in force.
  live[kMode] &= ~kPushMode;
  live[kTarget] = static_cast<std::int32_t>(counts);
  point_number_ = 0;
  StartTravel();
  return kAccepted;
}

Code Axis::RunPoint(const Point& point, int number) {
  if (const Code refusal = Admit()) return refusal;
  if (IsEmpty(point) ||
      (!holds_at_limit_ && WithinLimits(point[kTarget]) != point[kTarget])) {
    Alarm(kBadPosition);
    return kAccepted;
  }
  Begin();
  store_.Activate(point);
  point_number_ = number;
  point_push_time_ = point[kMovingCurrent];
  point_follows_homing_ = !homed_;
  if (homed_) {
    StartTravel();
  } else {
    StartHoming();
  }
  return kAccepted;
}

Travel Axis::TravelTo(std::int64_t counts) const {
  const Point& live = store_.live();
  const double ramp = model_.Acceleration(std::max(live[kAcceleration], 1));
  return {.target = Millimetres(WithinLimits(counts)),
          .speed = model_.Speed(live[kSpeed]),
          .acceleration = (live[kMode] & kMaxAccelerationMode) != 0
                              ? model_.Acceleration(kMostAcceleration)
                              : ramp,
          .deceleration = ramp,
          .delay = std::max(stale_until_.value_or(now()) - now(), Duration{})};
}

void Axis::StartTravel() {
  const Point& live = store_.live();
  if ((live[kMode] & kPushMode) == 0) {
    phase_ = Phase::kTravelling;
    return Go(TravelTo(live[kTarget]));
  }
  // A push creeps over the last `range` before its end, from whichever side the
  // axis comes.
  const std::int64_t range = std::max(live[kBand], 0);
  const std::int64_t to_go = PushEnd() - Counts();
  if (std::abs(to_go) <= range) return Creep();
  phase_ = Phase::kApproaching;
  Go(TravelTo(PushEnd() + (to_go > 0 ? -range : range)));
}

std::int64_t Axis::PushEnd() const {
  const Point& live = store_.live();
  const std::int64_t range = std::max(live[kBand], 0);
  return live[kTarget] +
         ((live[kMode] & kPushNegativeMode) != 0 ? -range : range);
}

void Axis::Creep() {
  Travel travel = TravelTo(PushEnd());
  travel.speed = std::min(travel.speed, model_.Speed(kPushSpeed));
  phase_ = Phase::kPushing;
  Go(travel);
}

void Axis::SetRamp(std::int32_t speed, std::int32_t acceleration) {
  store_.live()[kSpeed] = speed;
  store_.live()[kAcceleration] = acceleration;
  if (phase_ == Phase::kTravelling || phase_ == Phase::kApproaching) {
    StartTravel();
  }
}

Code Axis::Stop() {
  ++tally().stops_received;
  if (phase_ == Phase::kHoming && !stops_homing_) return kHoming;
  point_number_ = 0;
  if (phase_ == Phase::kIdle) {
    done_ = servo_ && alarm_ == 0;
    TargetHere();
  } else {
    phase_ = Phase::kStopping;
    Brake();
  }
  return kAccepted;
}

Duration Axis::PushTime() const {
  return std::chrono::milliseconds(std::max(
      push_time_in_point_ ? point_push_time_ : store_.common()[kPushTime], 0));
}

void Axis::OnTravelOver(bool blocked) {
  const Point& live = store_.live();
  if (blocked && phase_ != Phase::kStopping) {
    const bool pushing = phase_ == Phase::kPushing;
    phase_ = pushing ? Phase::kPressing : Phase::kStalled;
    return Pause(pushing ? PushTime() : kStallTime);
  }
  const Phase over = std::exchange(phase_, Phase::kIdle);
  homing_ = false;
  if (over == Phase::kHoming) {
    SetCounter(0);
    homed_ = ever_homed_ = true;
    if (point_follows_homing_) return StartTravel();
  }
  if (over == Phase::kHoming || over == Phase::kStopping) TargetHere();
  if (over == Phase::kApproaching) return Creep();
  if (over == Phase::kTravelling) {
    const std::int64_t beyond = live[kTarget] - WithinLimits(live[kTarget]);
    if (beyond != 0)
      limit_bit_ = beyond > 0 ? kPlusLimitStatus : kMinusLimitStatus;
  }
  done_ = over != Phase::kPushing;
}

void Axis::OnPauseOver() {
  if (phase_ == Phase::kStalled)
    return Alarm(homing_ ? kHomingStalled : kDeviation);
  phase_ = Phase::kIdle;
  done_ = true;
}

void Axis::Abandon() {
  Halt();
  phase_ = Phase::kIdle;
  homing_ = done_ = false;
  stale_until_.reset();
  point_number_ = limit_bit_ = 0;
}

Code Axis::SetServo(bool on) {
  if (on && alarm_ != 0) return kNotReady;
  if (on == servo_) return kAccepted;
  Abandon();
  TargetHere();
  servo_ = done_ = on;
  ready_at_ = now() + servo_ready_time_;
  return kAccepted;
}

Code Axis::ResetAlarm() {
  if (servo_) return kServoIsOn;
  alarm_ = store_.StoredFault();
  return kAccepted;
}

void Axis::AlarmOnStoredFault() {
  if (const int fault = store_.StoredFault()) Alarm(fault);
}

void Axis::Alarm(int code) {
  Abandon();
  alarm_ = code;
  if (alarm_drops_servo_) servo_ = false;
}

void Axis::PowerChanged(bool on) {
  Abandon();
  alarm_ = 0;
  homed_ = ever_homed_ = false;
  motor_end_ = model_.motor_end;
  SetCounter(0);
  store_.LoadFromEeprom();
  SetServo(on);
  TargetHere();
  if (on) AlarmOnStoredFault();
}

bool Axis::Done() const {
  if (stale_until_ && now() <= *stale_until_ && phase_ != Phase::kIdle) {
    return stale_done_;
  }
  if (phase_ != Phase::kTravelling && phase_ != Phase::kStopping) return done_;
  const double to_go = std::abs(TargetCounter() - Counter());
  return std::llround(to_go * model_.counts_per_mm()) <= store_.live()[kBand];
}

int Axis::StatusBits() const {
  const bool runs = Ready() && alarm_ == 0 && (ready_while_homing_ || !homing_);
  return kPowerStatus | (servo_ ? kServoStatus : 0) | (runs ? kRunStatus : 0) |
         (homed_ ? kHomedStatus : 0) | limit_bit_;
}

int Axis::Outputs() const {
  const Common& common = store_.common();
  const bool in_zone = homed_ && common[kMinusZone] < common[kPlusZone] &&
                       Counts() >= common[kMinusZone] &&
                       Counts() <= common[kPlusZone];
  const int bits =
      (ever_homed_ ? kHomedOutput : 0) | (in_zone ? kZoneOutput : 0);
  if (alarm_ != 0) return bits | ErrorClass(alarm_);
  return bits | kHealthyOutput | (Done() ? kDoneOutput | point_number_ : 0);
}

void Axis::Describe(Truth& truth) const {
  truth.moving = phase_ != Phase::kIdle;
  truth.homing = homing_;
  truth.homed = homed_;
  truth.servo = Ready();
  truth.alarm = alarm_;
  truth.outputs = Outputs();
  truth.eeprom_writes = store_.eeprom_writes();
}

}  // namespace actuator::sim::bcc

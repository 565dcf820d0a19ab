#include "drivers/sim/at/axis.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace actuator::sim::at {
namespace {

using std::chrono::milliseconds;

constexpr double kFullJogSpeed = 100;  // mm/s
constexpr double kHomingSpeed = 20;
constexpr double kPushSpeed = 20;
constexpr milliseconds kPushJudgeTime(50);
constexpr milliseconds kStallTime(100);
// Without this, points that jump in a circle at one position would loop for
// ever with no time passing.
constexpr milliseconds kLeastTravelTime(1);

// Values of M. Each is followed by its relative twin.
constexpr int kMergeType = 3;
constexpr int kPushType = 5;
constexpr int kDecelerationPushType = 7;

bool IsRelative(const Point& point) { return point[kType] % 2 == 0; }
bool IsA(const Point& point, int type) {
  return point[kType] == type || point[kType] == type + 1;
}

enum OptionBit : std::uint8_t {
  kPointZoneBit = 0,
  kNearBit = 1,
  kPushBit = 2,
  kHomedBit = 3,
  kZoneBit = 4,
  kMovingBit = 5,
  kWarningBit = 6,
  kManualBit = 7,
  kBusyBit = 8,
  kEndBit = 9,
  kAlarmBit = 10,
  kServoBit = 11,
  kLockBit = 12,
  kBrakeBit = 13,
  kEmergencyBit = 14,
  kReservedBit = 15,
  kOriginSensorBit = 20,
};
constexpr int kEmergencyStop = 0xC1;

constexpr int kManualInput = 1 << 10;
constexpr int kUnlockedInput = 1 << 12;
constexpr int kServoInput = 1 << 15;
constexpr int kBusyOutput = 1 << 12;
constexpr int kEndOutput = 1 << 13;
constexpr int kNoAlarmOutput = 1 << 14;
constexpr int kServoOutput = 1 << 15;

enum StatusNumber : std::uint8_t {
  kCurrentPosition = 0,
  kCurrentSpeed = 1,
  kElectricalCurrent = 2,
  kPositionCommand = 6,
  kSpeedCommand = 7,
  kVoltage = 9,
  kTemperature = 10,
  kCurrentPoint = 13,
  kLoadRate = 14,
  kMachineReference = 17,
  kOperationStatus = 18,
};

}  // namespace

Axis::Axis(Link& link, SettingsReader& settings, int node, double stroke)
    : Mechanism(link, settings, RailFor(stroke)),
      model_(settings, stroke),
      store_(settings, model_, node),
      servo_ready_time_(settings.Milliseconds("servo_ready_ms", 30)),
      stale_time_(settings.Milliseconds("stale_done_ms", 0)),
      missed_push_fails_(
          settings.Choice<bool>("missed_push", {{"ng", true}, {"end", false}})),
      deceleration_of_maximum_(settings.Choice<bool>(
          "deceleration_base", {{"maximum", true}, {"acceleration", false}})),
      direct_position_saves_(settings.Flag("direct_position_saves", true)),
      reserved_bits_(settings.Flag("reserved_bits", false)),
      reading_error_(settings.Integer("reading_error", 0, -1000, 1000)),
      homed_(settings.Flag("start_homed", false)),
      servo_(settings.Flag("start_servo_on", false)),
      brake_(!servo_),
      inputs_(kUnlockedInput | kServoInput) {
  if (!homed_) SetCounter(0);
}

int Axis::Admit(bool needs_home) const {
  if (!alarms_.empty()) return *alarms_.begin();
  if (busy()) return kRunning;
  if (!ServoReady()) return kWrongServoState;
  if ((inputs_ & kUnlockedInput) == 0) return kInterlock;
  return needs_home && !homed_ ? kNotHomed : kOk;
}

void Axis::Begin(Kind kind) {
  ++tally().motions_started;
  kind_ = kind;
  pushed_ = false;
  stale_until_ = now() + stale_time_;
  if (kind != Kind::kPoint) point_number_ = unfinished_point_ = 0;
}

void Axis::Launch(Phase phase, Travel travel) {
  phase_ = phase;
  travel.delay = std::max(stale_until_ - now(), Duration::zero());
  travel.least_time = kLeastTravelTime;
  if (kind_ == Kind::kHome) {
    Seek(travel);
  } else {
    Go(travel);
  }
}

int Axis::Start(int point, std::optional<std::int64_t> position) {
  if (const int refusal = Admit(/*needs_home=*/true)) return refusal;
  if (!store_.FindPoint(point)) return kNoData;
  if (position) {
    store_.Write(point, kPosition, *position, direct_position_saves_);
    unfinished_point_ = 0;
  }
  Begin(Kind::kPoint);
  RunPoint(point, 0);
  return kOk;
}

double Axis::TargetOf(const Point& point, double from) const {
  return model_.Millimetres(point[kPosition] +
                            (IsRelative(point) ? model_.Counts(from) : 0));
}

void Axis::RunPoint(int number, double entry_speed) {
  point_number_ = number;
  point_ = *store_.FindPoint(number);
  pushed_ = false;
  if (std::exchange(unfinished_point_, 0) != number || !IsRelative(point_)) {
    point_target_ = TargetOf(point_, Counter());
  }
  if (!WithinLimits(point_target_)) return FailAtSoftLimit();

  Travel travel{.target = point_target_,
                .speed = model_.Speed(point_[kSpeed]),
                .acceleration = model_.Acceleration(point_[kAcceleration]),
                .entry_speed = entry_speed};
  travel.deceleration = static_cast<double>(point_[kDeceleration]) / 100 *
                        (deceleration_of_maximum_ ? model_.max_acceleration
                                                  : travel.acceleration);
  if (IsA(point_, kPushType)) return Launch(Phase::kPushing, travel);
  if (IsA(point_, kDecelerationPushType)) {
    const double ahead = point_target_ - Counter();
    const double slow =
        std::min(model_.Millimetres(point_[kNearWidth]), std::abs(ahead));
    travel.target -= std::copysign(slow, ahead);
    return Launch(Phase::kApproaching, travel);
  }
  travel.exit_speed = MergeSpeed(travel);
  Launch(Phase::kTravelling, travel);
}

// A merge keeps its speed only into a point that carries on the same way.
double Axis::MergeSpeed(const Travel& travel) const {
  const Point* next = store_.FindPoint(static_cast<int>(point_[kJump]));
  if (!IsA(point_, kMergeType) || point_[kTimer] != 0 || !next) return 0;
  const double onward = TargetOf(*next, travel.target) - travel.target;
  if (onward * (travel.target - Counter()) <= 0) return 0;
  return std::min(travel.speed, model_.Speed((*next)[kSpeed]));
}

Travel Axis::ManualTravel(double target) const {
  const auto percent = static_cast<double>(store_.Parameter(kJogSpeed));
  return {.target = target,
          .speed = std::min(kFullJogSpeed * percent / 100, model_.max_speed),
          .acceleration = model_.max_acceleration,
          .deceleration = model_.max_acceleration};
}

int Axis::Home() {
  if (const int refusal = Admit(/*needs_home=*/false)) return refusal;
  Begin(Kind::kHome);
  homed_ = false;
  Travel travel = ManualTravel(0);
  travel.speed = kHomingSpeed;
  Launch(Phase::kTravelling, travel);
  return kOk;
}

int Axis::Jog(int sign) {
  if (const int refusal = Admit(/*needs_home=*/false)) return refusal;
  Begin(Kind::kJog);
  // Before homing there are no soft limits, only the ends of the rail.
  const Rail rail = RailFor(model_.stroke);
  const double target =
      homed_ ? model_.Millimetres(
                   store_.Parameter(sign > 0 ? kUpperLimit : kLowerLimit))
             : Counter() + sign * 2 * (rail.high_end - rail.low_end);
  if ((target - Counter()) * sign > 0) {
    Launch(Phase::kTravelling, ManualTravel(target));
  } else {
    FailAtSoftLimit();
  }
  return kOk;
}

int Axis::Inch(int sign) {
  if (const int refusal = Admit(/*needs_home=*/false)) return refusal;
  Begin(Kind::kInch);
  const double target = model_.Millimetres(model_.Counts(Counter()) +
                                           sign * store_.Parameter(kInchWidth));
  if (!homed_ || WithinLimits(target)) {
    Launch(Phase::kTravelling, ManualTravel(target));
  } else {
    FailAtSoftLimit();
  }
  return kOk;
}

bool Axis::WithinLimits(double position) const {
  const std::int64_t counts = model_.Counts(position);
  return counts >= store_.Parameter(kLowerLimit) &&
         counts <= store_.Parameter(kUpperLimit);
}

// The guide shows RUN first and then the NG, so the failure follows a pause.
void Axis::FailAtSoftLimit() {
  phase_ = Phase::kFailing;
  Pause({});
}

void Axis::Stop() {
  if (!busy() || phase_ == Phase::kStopping) return;
  if (kind_ == Kind::kPoint && phase_ != Phase::kTimer) {
    unfinished_point_ = point_number_;
  }
  phase_ = Phase::kStopping;
  Brake();
}

void Axis::OnTravelOver(bool blocked) {
  if (phase_ == Phase::kStopping) return End(kStopped);
  if (blocked) {
    const bool pushing = phase_ == Phase::kPushing;
    phase_ = pushing ? Phase::kPressing : Phase::kStalled;
    return Pause(pushing ? kPushJudgeTime : kStallTime);
  }
  if (phase_ == Phase::kApproaching) {
    Travel travel = carriage().travel();
    travel.target = point_target_;
    travel.speed = std::min(travel.speed, kPushSpeed);
    return Launch(Phase::kPushing, travel);
  }
  if (phase_ == Phase::kPushing && missed_push_fails_) return End(kPushMissed);
  switch (kind_) {
    case Kind::kPoint:
      return FinishPoint();
    case Kind::kHome:
      SetCounter(0);
      homed_ = true;
      return End(kOk);
    case Kind::kJog:
      return End(kSoftLimit);
    case Kind::kInch:
      return End(kOk);
  }
}

void Axis::FinishPoint() {
  phase_ = Phase::kTimer;
  Pause(milliseconds(point_[kTimer]));
}

void Axis::OnPauseOver() {
  const int jump = static_cast<int>(point_[kJump]);
  switch (phase_) {
    case Phase::kPressing:
      pushed_ = true;
      return FinishPoint();
    case Phase::kStalled:
      return Alarm(kOverload);
    case Phase::kFailing:
      return End(kSoftLimit);
    case Phase::kTimer:
      if (jump == 0) return End(kOk);
      if (!store_.FindPoint(jump)) return End(kNoData);
      return RunPoint(jump, carriage().travel().exit_speed);
    default:
      return;
  }
}

void Axis::End(int code) {
  Halt();
  phase_ = Phase::kIdle;
  ended_ = code == kOk;
  OnMotionOver(code);
}

int Axis::SetServo(bool on) {
  if (on && !alarms_.empty()) return *alarms_.begin();
  if (on == servo_) return kOk;
  servo_ = on;
  brake_ = !on;
  servo_ready_at_ = now() + servo_ready_time_;
  ended_ = pushed_ = false;
  if (busy()) End(alarms_.empty() ? int{kWrongServoState} : *alarms_.begin());
  return kOk;
}

int Axis::SetBrake(bool on) {
  if (servo_) return kWrongServoState;
  brake_ = on;
  return kOk;
}

void Axis::Reset() {
  alarms_.clear();
  warnings_.clear();
  unfinished_point_ = 0;
  if (!busy()) point_number_ = 0;
}

void Axis::Alarm(int code) {
  alarms_.insert(code);
  SetServo(false);
}

void Axis::PowerChanged() {
  Halt();
  phase_ = Phase::kIdle;
  Reset();
  SetServo(false);
  brake_ = true;
  homed_ = false;
  SetCounter(0);
  store_.LoadFromEeprom();
}

std::int64_t Axis::PositionReading() const {
  return model_.Counts(Counter()) + reading_error_ + (servo_ ? Hunt() : 0);
}

std::int64_t Axis::StatusValue(int number) const {
  constexpr int kHoldingLoad = 5;
  constexpr int kMovingLoad = 30;
  constexpr int kDecivolts = 240;
  constexpr int kCelsius = 35;
  constexpr int kMidReference = 50;
  const double velocity = carriage().Velocity(now());
  switch (number) {
    case kCurrentPosition:
      return PositionReading();
    case kPositionCommand:
      return model_.Counts(Counter());
    case kCurrentSpeed:
    case kSpeedCommand:
      return std::llround(velocity * 100);
    case kElectricalCurrent:
    case kLoadRate:
      if (!servo_) return 0;
      if (pushed_ && number == kElectricalCurrent) return point_[kPush];
      return velocity == 0 ? kHoldingLoad : kMovingLoad;
    case kVoltage:
      return kDecivolts;
    case kTemperature:
      return kCelsius;
    case kCurrentPoint:
      return busy() ? point_number_ : 0;
    case kMachineReference:
      return homed_ ? kMidReference : 0;
    case kOperationStatus:
      if (!ShowsBusy()) return 0;
      if (kind_ == Kind::kHome) return -1;
      return kind_ == Kind::kPoint ? point_[kType] : 0;
    default:
      return 0;
  }
}

bool Axis::ShowsEnd() const { return ended_ && !ShowsBusy(); }

std::uint32_t Axis::OptionBits() const {
  const std::int64_t position = model_.Counts(Counter());
  const auto inside = [&](std::int64_t low, std::int64_t high) {
    return homed_ && low < high && position >= low && position <= high;
  };
  const bool has_point = point_number_ != 0;
  const std::int64_t to_go = std::abs(position - model_.Counts(point_target_));

  std::uint32_t bits = 0;
  const auto set = [&bits](OptionBit bit, bool on) {
    if (on) bits |= std::uint32_t{1} << bit;
  };
  set(kPointZoneBit, has_point && inside(point_[kZoneLow], point_[kZoneHigh]));
  set(kNearBit, has_point && to_go <= point_[kNearWidth]);
  set(kPushBit, pushed_ && carriage().InContact(now()));
  set(kHomedBit, homed_);
  set(kZoneBit, inside(store_.Parameter(kZoneLowParameter),
                       store_.Parameter(kZoneHighParameter)));
  set(kMovingBit, carriage().Velocity(now()) != 0);
  set(kWarningBit, !warnings_.empty());
  set(kManualBit, (inputs_ & kManualInput) != 0);
  set(kBusyBit, ShowsBusy());
  set(kEndBit, ShowsEnd());
  set(kAlarmBit, !alarms_.empty());
  set(kServoBit, ServoReady());
  set(kLockBit, (inputs_ & kUnlockedInput) == 0);
  set(kBrakeBit, brake_);
  set(kEmergencyBit, alarms_.contains(kEmergencyStop));
  set(kReservedBit, reserved_bits_);
  set(kOriginSensorBit, model_.Counts(carriage().Position(now())) <= 0);
  return bits;
}

int Axis::Outputs() const {
  return (ShowsEnd() ? kEndOutput | point_number_ : 0) |
         (ShowsBusy() ? kBusyOutput : 0) |
         (alarms_.empty() ? kNoAlarmOutput : 0) |
         (ServoReady() ? kServoOutput : 0);
}

void Axis::Describe(Truth& truth) const {
  truth.moving = busy();
  truth.homing = busy() && kind_ == Kind::kHome;
  truth.homed = homed_;
  truth.servo = ServoReady();
  truth.brake = brake_;
  truth.alarm = alarms_.empty() ? 0 : *alarms_.begin();
  truth.outputs = Outputs();
  truth.eeprom_writes = store_.eeprom_writes();
}

}  // namespace actuator::sim::at

#include "drivers/sim/iai_modbus/axis.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace actuator::sim::iai_modbus {
namespace {

using std::chrono::milliseconds;

constexpr std::int32_t kHomingSpeed = 2000;
// Homing seeks the end stop even from home, and ends in a creep.
constexpr milliseconds kShortestHoming(300);
constexpr milliseconds kHomingCreep(100);
constexpr milliseconds kStallTime(100);
constexpr milliseconds kTeachTime(20);
// A target beyond a soft limit is put this far inside it.
constexpr std::int64_t kInsideLimit = 20;
// How much of its creep a push has behind it when it shows a false contact.
constexpr double kSnagShare = 0.9;

double Millimetres(std::int64_t counts) {
  return static_cast<double>(counts) / kCountsPerMm;
}

}  // namespace

Axis::Axis(Link& link, SettingsReader& settings, double stroke, int baud)
    : Mechanism(link, settings, RailFor(stroke)),
      parameters_(settings, stroke, baud),
      alarms_(settings, parameters_.family()),
      clock_(settings),
      rows_(settings.Integer("rows", 64, 1, Table::kRoom)),
      absolute_(settings.Choice<bool>(
          "encoder", {{"incremental", false}, {"absolute", true}})),
      servo_ready_time_(settings.Milliseconds("servo_ready_ms", 120)),
      phase_finding_time_(settings.Milliseconds("phase_finding_ms", 100)),
      idle_off_time_(settings.Milliseconds("idle_off_ms", 0)),
      stale_time_(settings.Milliseconds("stale_done_ms", 20)),
      snag_time_(settings.Milliseconds("false_contact_ms", 100)),
      holds_at_limit_(settings.Choice<bool>(
          "beyond_limit", {{"hold", true}, {"alarm", false}})),
      push_bit_means_away_(
          settings.Choice<bool>("push_bit", {{"away", true}, {"home", false}})),
      move_clears_early_(settings.Flag("move_clears_early", true)),
      done_with_servo_off_(settings.Flag("done_with_servo_off", true)),
      rehoming_clears_homed_(settings.Flag("rehoming_clears_homed", true)),
      push_outlasts_stop_(settings.Flag("push_outlasts_stop", true)),
      miss_clears_(settings.Choice<MissClears>(
          "miss_clears", {{"after_approach", MissClears::kAfterApproach},
                          {"at_start", MissClears::kAtStart},
                          {"at_contact", MissClears::kAtContact}})),
      reading_error_(settings.Integer("reading_error", 0, -1000, 1000)),
      homed_(settings.Flag("start_homed", absolute_)) {
  if (!homed_) SetCounter(0);
}

std::int64_t Axis::Counts() const {
  return std::llround(Counter() * kCountsPerMm);
}

std::int64_t Axis::PositionReading() const {
  return Counts() + reading_error_ + (Energised() ? Hunt() : 0);
}

std::int64_t Axis::WithinLimits(std::int64_t counts) const {
  if (counts > parameters_.high_limit()) {
    return parameters_.high_limit() - kInsideLimit;
  }
  return counts < parameters_.low_limit()
             ? parameters_.low_limit() + kInsideLimit
             : counts;
}

std::int64_t Axis::PushEnd(const Move& move) const {
  const bool away =
      ((move.flags & kPushDirectionFlag) != 0) == push_bit_means_away_;
  return move.target + (away ? move.band : -move.band);
}

bool Axis::Admit() {
  if (!servo_ || now() < ready_at_) {
    Alarm(kServoOff);
  } else if (Active() && goal_ == Goal::kHome) {
    Alarm(kWhileHoming);
  }
  return servo_;
}

bool Axis::Aim(Move& move, Code bad_data) {
  const bool allowed = parameters_.Allow(move);
  const bool push = (move.flags & kPushFlag) != 0;
  if ((move.flags & kRelativeFlag) != 0 && homed_) {
    move.target += push ? Counts() : move_.target;
  }
  const std::int64_t end = push ? PushEnd(move) : move.target;
  const bool inside =
      WithinLimits(move.target) == move.target && WithinLimits(end) == end;
  if (!allowed || (!inside && (move.row || !holds_at_limit_))) {
    Alarm(bad_data);
    return false;
  }
  move.target = WithinLimits(move.target);

  const double velocity = carriage().Velocity(now());
  const double braking = velocity * std::abs(velocity) /
                         (2 * move.deceleration * kAccelerationUnit);
  const std::int64_t rest = std::llround((Counter() + braking) * kCountsPerMm);
  if (velocity != 0 && move.deceleration < move_.deceleration &&
      WithinLimits(rest) != rest) {
    Alarm(kBadDeceleration);
  }
  return servo_;
}

void Axis::Begin(Goal goal) {
  const bool in_flight =
      Active() && phase_ != Phase::kStopping && goal != Goal::kHome;
  ++(in_flight ? tally().retargets : tally().motions_started);
  if (!Active()) leg_began_at_ = carriage().Position(now());
  if (now() >= stale_until_ && stale_time_ > Duration::zero()) {
    stale_ = Actual();
    stale_until_ = now() + reply_time_ + stale_time_;
  }
  CancelTeach();
  phase_ = Phase::kRunning;
  goal_ = goal;
  pushing_ = holding_ = row_follows_homing_ = false;
}

void Axis::Home() {
  // Unlike other motions, homing may be started while the axis is homing.
  if (!servo_ || now() < ready_at_) return Alarm(kServoOff);
  Begin(Goal::kHome);
  move_ = parameters_.DefaultMove();
  if (rehoming_clears_homed_) homed_ = false;
  Proceed();
}

void Axis::RunDirect(Move move, bool new_target) {
  if (!Admit()) return;
  if (!homed_) return Alarm(kMoveUnhomed);
  if ((move.flags & kRelativeFlag) != 0 && !new_target && Active()) {
    move.flags &= ~kRelativeFlag;
    move.target = move_.target;
  }
  if (Aim(move, kBadMoveData)) Run(move);
}

void Axis::RunRow(int number, bool homes_first) {
  if (!Admit()) return;
  if (number >= rows_) return Alarm(kBadRowNumber);
  if (!homed_ && !homes_first) return Alarm(kRowUnhomed);
  Move row = table_.Row(number);
  if (!Aim(row, kBadRowData)) return;
  if (homed_) return Run(row);
  Home();
  move_ = row;
  row_follows_homing_ = true;
}

void Axis::Run(const Move& move) {
  Begin((move.flags & kPushFlag) != 0 ? Goal::kPush : Goal::kPosition);
  move_ = move;
  snag_ahead_ = snag_time_ > Duration::zero();
  Proceed();
}

Move Axis::JogMove() const {
  Move move = parameters_.DefaultMove();
  move.speed = std::min(move.speed, Parameters::kJogSpeed);
  return move;
}

void Axis::Inch(int direction) {
  if (!Admit()) return;
  Move move = JogMove();
  move.target = move_.target + std::int64_t{direction} * Parameters::kInchStep;
  if (homed_) move.target = WithinLimits(move.target);
  Run(move);
}

void Axis::SetJog(int direction) {
  if (std::exchange(jog_, direction) == direction) return;
  if (direction != 0) return Jog();
  if (Active() && goal_ == Goal::kJog) Stop();
}

void Axis::Jog() {
  if (!servo_) return;
  if (Active() && goal_ == Goal::kHome) return Alarm(kWhileHoming);
  Begin(Goal::kJog);
  move_ = JogMove();
  // Unhomed, only the end of the rail stops it.
  move_.target = Counts() + std::int64_t{jog_} * 100 * parameters_.high_limit();
  if (homed_) move_.target = WithinLimits(move_.target);
  Proceed();
}

Travel Axis::TravelTo(std::int64_t counts, std::int32_t speed) const {
  if (safety_speed_) speed = std::min(speed, Parameters::kSafetySpeed);
  return {.target = Millimetres(counts),
          .speed = Millimetres(speed),
          .acceleration = move_.acceleration * kAccelerationUnit,
          .deceleration = move_.deceleration * kAccelerationUnit,
          .delay = std::max({stale_until_, ready_at_, now()}) - now()};
}

// Sets out for the goal from wherever the axis is.
void Axis::Proceed() {
  if (paused_) return Brake();
  phase_ = Phase::kRunning;
  if (goal_ == Goal::kHome) {
    Travel travel = TravelTo(0, kHomingSpeed);
    travel.acceleration = travel.deceleration =
        parameters_.DefaultMove().acceleration * kAccelerationUnit;
    travel.least_time = kShortestHoming;
    return Seek(travel);
  }
  if (goal_ == Goal::kPush) {
    if (miss_clears_ == MissClears::kAtStart) missed_ = false;
    if ((Counts() - move_.target) * (Counts() - PushEnd(move_)) <= 0) {
      return Creep();
    }
  }
  Go(TravelTo(move_.target, move_.speed));
}

void Axis::Creep() {
  phase_ = Phase::kCreeping;
  pushing_ = true;
  if (miss_clears_ != MissClears::kAtContact) missed_ = false;
  Travel travel = TravelTo(WithinLimits(PushEnd(move_)),
                           std::min(move_.speed, Parameters::kPushSpeed));
  if (snag_ahead_) {
    travel.target = std::lerp(Counter(), travel.target, kSnagShare);
  }
  Go(travel);
}

void Axis::SetPaused(bool paused) {
  if (std::exchange(paused_, paused) == paused) return;
  if (paused) pushing_ = holding_ = false;
  if (Active() && phase_ != Phase::kStopping) Proceed();
}

void Axis::Stop() {
  stale_until_ = {};
  holding_ = false;
  pushing_ = pushing_ && push_outlasts_stop_;
  move_.row.reset();
  if (!Active()) {
    move_.target = Counts();
    done_ = true;
    return;
  }
  if (goal_ == Goal::kHome) homed_ = false;
  phase_ = Phase::kStopping;
  Brake();
  move_.target = std::llround(TargetCounter() * kCountsPerMm);
}

void Axis::OnTravelOver(bool blocked) {
  if (phase_ == Phase::kStopping) {
    move_.target = Counts();
    return Rest(/*done=*/true);
  }
  if (paused_) return;
  if (blocked && phase_ == Phase::kCreeping) {
    phase_ = Phase::kPressing;
    pressed_obstacle_ = carriage().InContact(now());
    return Pause(milliseconds(Parameters::kPushMilliseconds));
  }
  if (blocked) {
    phase_ = Phase::kStalled;
    return Pause(kStallTime);
  }
  if (goal_ == Goal::kHome) {
    SetCounter(0);
    homed_ = true;
    if (!row_follows_homing_) return Rest(/*done=*/true);
    goal_ = (move_.flags & kPushFlag) != 0 ? Goal::kPush : Goal::kPosition;
    snag_ahead_ = snag_time_ > Duration::zero();
    return Proceed();
  }
  if (goal_ != Goal::kPush) return Rest(/*done=*/true);
  if (phase_ == Phase::kRunning) return Creep();
  if (std::exchange(snag_ahead_, false)) {
    phase_ = Phase::kSnagged;
    return Pause(snag_time_);
  }
  pushing_ = false;
  missed_ = true;
  move_.target = Counts();
  Rest(/*done=*/false);
}

void Axis::OnPauseOver() {
  if (teach_row_) {
    table_.Teach(*teach_row_, Counts(), parameters_.DefaultMove());
    teach_row_.reset();
    taught_ = true;
  } else if (phase_ == Phase::kStalled) {
    Alarm(goal_ == Goal::kHome ? kHomingTimeout : kFollowingError);
  } else if (phase_ == Phase::kSnagged ||
             (pressed_obstacle_ && !carriage().InContact(now()))) {
    Creep();
  } else {
    holding_ = true;
    missed_ = false;
    move_.target = Counts();
    Rest(/*done=*/true);
  }
}

void Axis::Rest(bool done) {
  if (Active()) {
    travelled_ += std::abs(carriage().Position(now()) - leg_began_at_);
  }
  phase_ = Phase::kIdle;
  done_ = done;
  rest_since_ = now();
}

void Axis::Abandon() {
  if (Active() && goal_ == Goal::kHome) homed_ = false;
  Halt();
  Rest(/*done=*/true);
  teach_row_.reset();
  stale_until_ = {};
  pushing_ = holding_ = false;
  move_.row.reset();
  move_.target = Counts();
}

void Axis::Teach(int row) {
  if (row >= rows_) return Alarm(kBadTeachRow);
  if (Active()) return Alarm(kTeachMoving);
  if (!homed_) return Alarm(kTeachUnhomed);
  teach_row_ = row;
  taught_ = false;
  Pause(kTeachTime);
}

void Axis::CancelTeach() {
  if (std::exchange(teach_row_, std::nullopt)) Halt();
}

void Axis::SetServo(bool wanted) {
  servo_wanted_ = wanted;
  const bool on = wanted && alarms_.major() == 0;
  if (on == servo_) return;
  phase_found_ = phase_found_ || (servo_ && now() >= ready_at_);
  Abandon();
  servo_ = on;
  ready_at_ = now() + servo_ready_time_ +
              (phase_found_ ? Duration() : phase_finding_time_);
  if (jog_ != 0) Jog();
}

bool Axis::IdledOff() const {
  return idle_off_time_ > Duration::zero() && servo_ && !Active() &&
         !holding_ &&
         now() >= std::max(rest_since_, ready_at_) + idle_off_time_;
}

void Axis::Alarm(int code) {
  alarms_.RaiseMajor(code, clock_.Stamp(now()));
  if (code == kPositionLost) homed_ = false;
  SetServo(servo_wanted_);
}

void Axis::ResetAlarm() {
  if (paused_ && Active()) Stop();
  alarms_.Reset();
  SetServo(servo_wanted_);
}

void Axis::PowerChanged(bool on) {
  SetServo(false);
  Abandon();
  phase_found_ = missed_ = taught_ = false;
  jog_ = 0;
  homed_ = homed_ && absolute_;
  if (!homed_) SetCounter(0);
  if (!on) return;
  clock_.PowerUp(now());
  alarms_.PowerUp(clock_.Stamp(now()));
}

bool Axis::InBand() const {
  const bool stopping = phase_ == Phase::kStopping;
  if (goal_ == Goal::kHome || (!stopping && phase_ != Phase::kRunning) ||
      (!stopping && goal_ == Goal::kPush)) {
    return false;
  }
  return std::abs(move_.target - Counts()) <=
         (goal_ == Goal::kPush ? Parameters::kBand : move_.band);
}

Progress Axis::Actual() const {
  const bool homing = Active() && goal_ == Goal::kHome;
  const bool arrived = InBand() || phase_ == Phase::kSnagged;
  const bool pressing = phase_ == Phase::kPressing || phase_ == Phase::kSnagged;
  const bool creeps_home = homing && carriage().end() &&
                           !carriage().blocked() &&
                           *carriage().end() - now() <= kHomingCreep;
  const bool hidden =
      phase_ == Phase::kSnagged ||
      (move_clears_early_ && (arrived || pressing || creeps_home));
  const bool reached = servo_ && !paused_ && (!Active() || arrived);
  const bool ready = servo_ && now() >= ready_at_;
  return {.done = ready ? reached && (Active() || done_) : done_with_servo_off_,
          .moving = Active() && !paused_ && !hidden,
          .homing = homing,
          .homed = homed_,
          .pushing = pushing_,
          .missed = missed_,
          .at_current = holding_ || (pressing && !paused_),
          .row = reached ? move_.row : std::nullopt};
}

Progress Axis::Shown() const {
  return now() < stale_until_ ? stale_ : Actual();
}

void Axis::Describe(Truth& truth) const {
  truth.moving = Active();
  truth.homing = Active() && goal_ == Goal::kHome;
  truth.homed = homed_;
  truth.servo = Energised();
  truth.alarm = alarms_.major();
  truth.eeprom_writes = table_.writes();
}

}  // namespace actuator::sim::iai_modbus

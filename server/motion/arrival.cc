#include "server/motion/arrival.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator {
namespace {

using std::chrono::milliseconds;
using Goal = Arrival::Goal;

// How long rest in the wrong place must last, for one reading may be damaged.
constexpr Duration kSettling = milliseconds(200);
// A push reports contact only after it has pressed for a while.
constexpr Duration kPressing = milliseconds(500);
// How long homing or a push may stand still before it says that it is done.
constexpr Duration kLongestPause = milliseconds(1000);
constexpr double kCruisingSeconds = 0.3;
constexpr double kProgressCounts = 1.5;
constexpr int kHomingTurns = 6;

absl::Status AlarmError(const Alarm& alarm, std::string_view advice) {
  std::string text = "the controller ended it:";
  if (alarm.code) absl::StrAppendFormat(&text, " alarm %02X", *alarm.code);
  if (!alarm.name.empty()) absl::StrAppendFormat(&text, " %s", alarm.name);
  absl::StrAppendFormat(&text, "; %s",
                        alarm.detail.empty() ? advice : alarm.detail);
  return Error(Reason::kAlarm, text, alarm.code);
}

Progress::Course CourseOf(const Arrival::Expectation& expected) {
  Progress::Course course{
      .from = expected.from,
      .step = kProgressCounts * expected.resolution,
      .swing = std::max(expected.tolerance,
                        2 * kDitherCounts * expected.resolution)};
  const std::vector<double>& waypoints = expected.waypoints;
  if (expected.goal == Goal::kHome) {
    course.turns = kHomingTurns;
    course.swing = 2 * kDitherCounts * expected.resolution;
    return course;
  }
  course.direction = waypoints.front() < expected.from ? -1 : 1;
  if (expected.heading != 0) course.direction = expected.heading;
  // An overshoot at a waypoint may look like a turn too.
  course.turns = 2 * static_cast<int>(waypoints.size() - 1);
  if (waypoints.size() == 1) course.end = waypoints.front();
  return course;
}

}  // namespace

Arrival::Arrival(Expectation expected)
    : expected_(std::move(expected)),
      progress_(CourseOf(expected_), expected_.started),
      aimed_(expected_.started),
      seen_unhomed_(!expected_.was_homed) {}

std::optional<absl::Status> Arrival::Observe(const Reading& reading,
                                             TimePoint asked, TimePoint now) {
  if (state_ == State::kOver || asked < expected_.started) return std::nullopt;
  std::optional<absl::Status> verdict = Judge(reading, asked, now);
  if (verdict) state_ = State::kOver;
  return verdict;
}

bool Arrival::has_left() const {
  return last_position_ && std::abs(*last_position_ - expected_.from) >
                               kDitherCounts * expected_.resolution;
}

void Arrival::Retarget(double target, TimePoint now) {
  expected_.waypoints = {target};
  progress_.MoveEnd(target);
  aimed_ = now;
  resting_since_ = kNever;
}

std::optional<absl::Status> Arrival::Judge(const Reading& reading,
                                           TimePoint asked, TimePoint now) {
  if (absl::Status fault = Fault(reading); !fault.ok()) return fault;
  if (reading.start_confirmed) state_ = State::kUnderWay;
  seen_unhomed_ = seen_unhomed_ || !reading.homed;
  if (!reading.homed || reading.homing) {
    first_homed_at_.reset();
  } else if (!first_homed_at_) {
    first_homed_at_ = reading.position;
  }
  const bool steady = resting_since_ != kNever && reading.position &&
                      std::abs(*reading.position - *last_position_) <=
                          kDitherCounts * expected_.resolution;
  if (reading.position) Track(*reading.position, now);

  if (reading.moving || !reading.position || asked < aimed_) {
    resting_since_ = kNever;
  } else {
    cruising_ = false;
    if (!steady) resting_since_ = now;
    const Goal goal = expected_.goal;
    if (goal == Goal::kHome      ? IsHome(reading, asked)
        : goal == Goal::kContact ? IsInContact(reading)
                                 : IsAtPosition(reading, steady, asked)) {
      return absl::OkStatus();
    }
    if (auto failure = GiveUp(reading, asked)) return failure;
  }
  if (absl::Status going = CheckUnderWay(reading, asked); !going.ok())
    return going;
  return std::nullopt;
}

absl::Status Arrival::Fault(const Reading& reading) const {
  if (!reading.alarms.empty()) {
    return AlarmError(reading.alarms.front(),
                      "remove the cause and call ResetAlarm");
  }
  // A push that got to its far end has missed, however the controller puts it.
  if (reading.motion_error &&
      !(reading.position && IsAtFarEnd(*reading.position))) {
    return AlarmError(*reading.motion_error, "see the controller's manual");
  }
  if (reading.servo_on == false) {
    return Error(
        Reason::kStateLost,
        "the servo went off on the way; the controller may have lost power");
  }
  if (expected_.was_homed && expected_.goal != Goal::kHome && !reading.homed) {
    return Error(Reason::kStateLost,
                 "the controller lost its home on the way, as after a power "
                 "cycle; home it again");
  }
  return absl::OkStatus();
}

void Arrival::Track(double position, TimePoint now) {
  progress_.Observe(position, now);
  const bool plain =
      expected_.goal == Goal::kPosition && expected_.waypoints.size() == 1;

  if (std::abs(position - expected_.from) >
      std::max(expected_.tolerance, kDitherCounts * expected_.resolution)) {
    state_ = State::kUnderWay;
  }
  if (plain && last_position_) {
    const double left = std::abs(target() - position);
    const double gain = std::abs(target() - *last_position_) - left;
    cruising_ = gain > 0 && left * Seconds(now - last_position_time_) >
                                gain * kCruisingSeconds;
  }
  last_position_ = position;
  last_position_time_ = now;
}

absl::Status Arrival::CheckUnderWay(const Reading& reading,
                                    TimePoint asked) const {
  if (reading.position && reading.moving) {
    const double slack =
        std::max(expected_.tolerance, kDitherCounts * expected_.resolution);
    const double position = *reading.position;
    if (position < std::min(expected_.low.value_or(position), expected_.from) -
                       slack ||
        position > std::max(expected_.high.value_or(position), expected_.from) +
                       slack) {
      return Error(
          Reason::kOffTarget,
          "it was seen past a soft limit, and stopped; check for noise "
          "on the line, and for whatever else moves it");
    }
  }
  // The next target would take the axis from whatever has turned it round.
  if (expected_.heading != 0 && reading.position &&
      progress_.HasFallenBack(*reading.position)) {
    return Error(Reason::kOffTarget,
                 "it was seen going the wrong way, and stopped; check for "
                 "whatever else moves it");
  }
  // Time in which the gateway did not look shows no stall.
  const Duration limit = expected_.stall_timeout + expected_.dwell;
  const bool shows =
      expected_.blind
          ? reading.moving
          : reading.position && (reading.moving || aimed_ != expected_.started);
  if (!shows || asked - progress_.last() <= limit) return absl::OkStatus();
  return Error(Reason::kStalled,
               absl::StrFormat("no progress was seen for %.3g s; check for an "
                               "obstruction or a hold input",
                               Seconds(limit)));
}

bool Arrival::IsAtPosition(const Reading& reading, bool steady,
                           TimePoint asked) const {
  const double position = *reading.position;
  const double count = expected_.resolution;
  const double error = std::abs(position - target());
  if (error > expected_.tolerance) return false;
  // Being at the end of a chain does not show that it has run.
  if (expected_.waypoints.size() > 1) return state_ == State::kUnderWay;

  // The tolerance must not swallow a step that was never taken.
  const double step = target() - expected_.base.value_or(expected_.from);
  const double half = std::abs(step) / 2;
  const bool no_step = std::abs(step) < count * 0.51;
  const bool travelled =
      !no_step && (position - expected_.from) * std::copysign(1, step) >
                      half + (count / 100);
  const Duration elapsed = asked - expected_.started;
  // Less could be the hunting of an axis that has yet to leave.
  const bool surely_travelled =
      travelled && std::abs(position - expected_.from) > kDitherCounts * count;
  if (reading.start_pending && elapsed < kStartGrace)
    return surely_travelled && steady;
  if (no_step || travelled || error < half - (count / 100)) {
    return reading.start_confirmed || error < count * 0.75 ||
           (steady &&
            (surely_travelled ||
             ((travelled || expected_.acknowledged) && elapsed >= kSettling)));
  }
  // A servo need not answer a correction as small as its own hunting.
  return !expected_.relative && std::abs(step) <= kDitherCounts * count &&
         steady &&
         (reading.done || (expected_.acknowledged && elapsed >= kStartGrace));
}

double Arrival::PushStart() const {
  const std::vector<double>& waypoints = expected_.waypoints;
  return waypoints.size() > 1 ? waypoints.end()[-2] : expected_.from;
}

bool Arrival::IsAtFarEnd(double position) const {
  return expected_.goal == Goal::kContact &&
         std::abs(position - target()) <=
             std::min(expected_.tolerance,
                      std::max(std::abs(target() - PushStart()) / 2,
                               kDitherCounts * expected_.resolution));
}

bool Arrival::IsInContact(const Reading& reading) const {
  const double position = *reading.position;
  return reading.done &&
         position >= std::min(PushStart(), target()) - expected_.tolerance &&
         position <= std::max(PushStart(), target()) + expected_.tolerance &&
         !(expected_.done_after_miss && IsAtFarEnd(position));
}

bool Arrival::IsHome(const Reading& reading, TimePoint asked) const {
  if (!reading.homed) return false;
  // Some controllers stay "homed" throughout, and also say "done" after a stop.
  const bool at_home = std::abs(*reading.position -
                                (expected_.waypoints.empty() ? 0 : target())) <=
                       expected_.tolerance;
  const bool went_on =
      first_homed_at_ &&
      std::abs(*reading.position - *first_homed_at_) > expected_.tolerance;
  // If the start may be lost, or the axis went on once homed, another motion
  // may have homed it on its way elsewhere, and "done" can be that motion's.
  if (!at_home && !expected_.waypoints.empty() &&
      (!expected_.acknowledged || went_on))
    return false;
  if (reading.done) {
    return seen_unhomed_ || at_home ||
           (expected_.waypoints.empty() && expected_.acknowledged);
  }
  return asked - resting_since_ >= kLongestPause &&
         (seen_unhomed_ || (at_home && state_ == State::kUnderWay));
}

std::optional<absl::Status> Arrival::GiveUp(const Reading& reading,
                                            TimePoint asked) const {
  const bool missed = IsAtFarEnd(*reading.position);
  Duration patience = kLongestPause + kSettling;
  if (expected_.goal == Goal::kPosition) patience = kSettling;
  if (missed)
    patience = reading.motion_error || reading.done ? kSettling : kPressing;
  const bool unseen = state_ == State::kUnseen;
  // Inside the tolerance, creeping towards the target looks like rest.
  const bool may_creep =
      expected_.goal == Goal::kPosition &&
      std::abs(*reading.position - target()) <= expected_.tolerance;
  if (asked - resting_since_ < patience + expected_.dwell ||
      (unseen && asked - expected_.started < kStartGrace + kSettling) ||
      (may_creep && asked - aimed_ < kStartGrace + kSettling)) {
    return std::nullopt;
  }
  if (unseen && !expected_.acknowledged) {
    return Error(Reason::kOutcomeUnknown,
                 "the start was not acknowledged, and the axis was not seen to "
                 "move; it was not sent again, so check the status and retry");
  }
  if (missed) {
    return Error(Reason::kPushMissed,
                 "the push reached the end of its range and met nothing");
  }
  if (expected_.goal == Goal::kHome) {
    return Error(Reason::kOffTarget, unseen
                                         ? "it was not seen to home; check for "
                                           "an interlock or noise on the line"
                                         : "it came to rest without having "
                                           "found home; check the home sensor");
  }
  return Error(
      Reason::kOffTarget,
      unseen
          ? "it did not move; check for an obstruction, an interlock or noise "
            "on the line"
          : "it came to rest away from its target; check for a "
            "limit switch, an obstruction, an interlock or noise on the line");
}

}  // namespace actuator

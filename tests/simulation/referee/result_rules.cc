#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "tests/simulation/referee/rules.h"

namespace actuator::testing {

namespace result_rules {
namespace {

constexpr std::string_view kNoFalseSuccess = "no success is false";

bool IsStep(const MotionRequest& request) {
  return request.kind == MotionKind::kDistance ||
         request.kind == MotionKind::kInch;
}

// How often a motion may start its controller.
int64_t StartsAllowed(const Watch& watch) {
  constexpr int64_t kAny = 1'000'000;
  const MotionRequest& request = watch.request();
  const WorldAxis& axis = watch.axis;
  if (request.kind == MotionKind::kJog) return kAny;
  if (request.kind == MotionKind::kHome || request.kind == MotionKind::kPoint)
    return 1;
  if (const auto segment = axis.settings.options.Get<double>("segment")) {
    const double from = watch.episode.at_call.position;
    return 1 + static_cast<int64_t>(
                   std::abs(TargetOf(axis, request, from) - from) / *segment);
  }
  // A push may approach first, and an IAI axis may be sent an absolute target
  // again. The check of the path covers both.
  return (request.push ? 2 : 1) +
         (axis.retargets() ? axis.line->settings.retries : 0);
}

// The truth now, and before whatever has happened since the last reading.
std::vector<sim::Truth> TruthsAtLastReading(const Watch& watch,
                                            const sim::Truth& truth) {
  std::vector<sim::Truth> truths = {truth};
  for (const Meddled& event : watch.meddled) {
    if (watch.IsUnseen(event)) truths.push_back(event.before);
  }
  return truths;
}

// Where the motion may rightly end.
std::vector<double> Targets(const Watch& watch,
                            const std::vector<double>& origins) {
  const MotionRequest& request = watch.request();
  const WorldAxis& axis = watch.axis;
  if (request.kind == MotionKind::kPoint) {
    const std::vector<double>& waypoints = watch.episode.waypoints;
    if (waypoints.empty()) return {};
    return {waypoints.back()};
  }
  std::vector<double> targets;
  for (const double origin : origins) {
    targets.push_back(TargetOf(axis, request, origin));
    // From outside a limit, a step inward need not reach it.
    if (request.kind == MotionKind::kDistance && !request.push &&
        origin != std::clamp<double>(origin, axis.low.value_or(-HUGE_VAL),
                                     axis.high.value_or(HUGE_VAL)))
      targets.push_back(origin + (axis.sign() * request.value));
    // A step counts from the last target while the axis is still there.
    if (IsStep(request) && watch.last_target &&
        std::abs(origin - *watch.last_target) <=
            axis.datasheet().tolerance + kNear)
      targets.push_back(TargetOf(axis, request, *watch.last_target));
  }
  return targets;
}

bool RestsAt(const Watch& watch, const sim::Truth& truth, double target,
             double origin) {
  const double error =
      std::abs(truth.position - target) - (watch.axis.stray() / 2);
  if (!watch.Travels(truth) && error <= kNear + 1e-6) return true;
  if (!watch.episode.hindered && watch.stint.window.empty()) return false;
  // What is held back may count as there, but never by half of its step.
  double tolerance = watch.axis.datasheet().tolerance;
  if (!watch.episode.displaced)
    tolerance = std::min(tolerance, std::abs(target - origin) / 2);
  return truth.velocity == 0 && error <= tolerance + kNear + 1e-6;
}

void CheckArrival(Watch& watch, const std::vector<sim::Truth>& truths,
                  const std::vector<double>& origins) {
  const std::vector<double> targets = Targets(watch, origins);
  for (const sim::Truth& truth : truths) {
    for (const double target : targets) {
      if (!RestsAt(watch, truth, target, origins.front())) continue;
      watch.last_target = target;
      return;
    }
  }
  watch.Fail(kNoFalseSuccess,
             absl::StrFormat("went from %g to %g%s, not to %g", origins.front(),
                             truths.front().position,
                             truths.front().moving ? " and moves on" : "",
                             targets.empty() ? NAN : targets.front()));
}

void CheckContact(const Watch& watch, const std::vector<sim::Truth>& truths,
                  const std::vector<double>& origins) {
  const MotionRequest& request = watch.request();
  for (const sim::Truth& truth : truths) {
    for (const double origin : origins) {
      const double near_end = TargetOf(watch.axis, request, origin);
      const double far_end = FarEndOf(watch.axis, request, origin);
      const double play = watch.axis.datasheet().tolerance + kNear;
      const std::optional<double> contact =
          truth.in_contact ? truth.position : watch.episode.contact;
      if (contact && *contact >= std::min(near_end, far_end) - play &&
          *contact <= std::max(near_end, far_end) + play)
        return;
    }
  }
  watch.Fail(kNoFalseSuccess,
             absl::StrFormat("is at %g, and not in contact inside its range",
                             truths.front().position));
}

void CheckSuccess(Watch& watch, const sim::Truth& truth) {
  const MotionRequest& request = watch.request();
  const Episode& episode = watch.episode;
  const std::vector<sim::Truth> truths = TruthsAtLastReading(watch, truth);
  if (request.kind == MotionKind::kJog) {
    if (episode.went_astray && watch.axis.make() == Make::kSr4)
      watch.Fail(kNoFalseSuccess, "went astray in a jog");
    return;
  }
  if (request.kind == MotionKind::kHome && !episode.at_call.homing &&
      truth.motions_started == episode.at_call.motions_started) {
    watch.Fail(kNoFalseSuccess, "never homed");
  }
  // Homing has done its work, wherever the axis was taken afterwards.
  if (request.kind == MotionKind::kHome && episode.displaced && truth.homed &&
      (WireStarts(truth) > WireStarts(episode.at_call) ||
       !episode.at_call.homed))
    return;
  // A move of no length may need no start.
  std::vector<double> origins = episode.origins;
  if (origins.empty()) origins = {truths.back().position};
  if (request.push) return CheckContact(watch, truths, origins);
  CheckArrival(watch, truths, origins);
}

void CheckFailure(const Watch& watch, const absl::Status& status) {
  const absl::StatusCode code = status.code();
  // A jog can be given a bad velocity on its way.
  const bool claims_no_motion =
      code != absl::StatusCode::kAborted &&
      code != absl::StatusCode::kUnknown &&
      (!watch.IsJogging() || code != absl::StatusCode::kOutOfRange);
  if (claims_no_motion && watch.episode.starts_sent > 0 &&
      watch.episode.travelled > kInBand) {
    watch.Fail("no motion runs unasked",
               "moved, though its call said " + MessageOf(status));
  }
  // An obstacle raises no alarm while each new target restarts the wait for it.
  const bool may_stall =
      watch.episode.may_stall || (watch.IsJogging() && watch.episode.hindered);
  if (HasReason(status, Reason::kStalled) && !may_stall &&
      watch.stint.window.empty())
    watch.Fail("a healthy motion never stalls", MessageOf(status));
}

}  // namespace

double TargetOf(const WorldAxis& axis, const MotionRequest& request,
                double origin) {
  if (request.kind == MotionKind::kHome) return 0;
  if (!IsStep(request)) return axis.FromUser(request.value);
  const double step = request.kind == MotionKind::kInch
                          ? request.direction * *request.inch_distance
                          : request.value;
  const double target = origin + (axis.sign() * step);
  // A target that is a count or two past a limit may go to the limit.
  const double inside = std::clamp<double>(target, axis.low.value_or(-HUGE_VAL),
                                           axis.high.value_or(HUGE_VAL));
  return std::abs(inside - target) <=
                 (3 * axis.datasheet().count) + axis.stray()
             ? inside
             : target;
}

double FarEndOf(const WorldAxis& axis, const MotionRequest& request,
                double origin) {
  const double target = TargetOf(axis, request, origin);
  const int direction = request.push->direction;
  return target + std::copysign(request.push->range,
                                direction != 0 ? direction * axis.sign()
                                               : target - origin);
}

void OnMotionEnds(Watch& watch, const sim::Truth& truth) {
  const Episode& episode = watch.episode;
  const absl::Status& status = episode.motion->status;
  if (!episode.motion->ended())
    watch.Fail("every call ends once", "lost a motion");
  if (status.ok()) {
    CheckSuccess(watch, truth);
  } else {
    CheckFailure(watch, status);
  }
  if (episode.starts_sent == 0) return;

  const int64_t starts = WireStarts(truth) - WireStarts(episode.at_call);
  if (starts > StartsAllowed(watch) && !episode.hindered)
    watch.Fail("no motion runs twice",
               absl::StrFormat("was started %d times", starts));
  if (absl::IsUnknown(status) || HasReason(status, Reason::kStalled)) {
    if (!watch.stop.sent_since_start || watch.IsDriven())
      stop_rules::Owe(watch);
  } else if (watch.IsDriven() && !(episode.hindered && status.ok())) {
    watch.Fail(kNoFalseSuccess, "moves on after its motion has ended");
  }
}

}  // namespace result_rules

}  // namespace actuator::testing

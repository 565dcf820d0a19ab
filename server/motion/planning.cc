#include "server/motion/planning.h"

#include <algorithm>
#include <cmath>
#include <string_view>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/base/task.h"
#include "server/axis/refusals.h"

namespace actuator {
namespace {

// These keep a message short enough for a trailer.
constexpr size_t kLongestQuotedName = 64;
constexpr size_t kLongestListOfNames = 500;

absl::Status Invalid(std::string_view message) {
  return Error(Reason::kInvalidArgument, message);
}

absl::Status Positive(std::string_view name, double value) {
  if (std::isfinite(value) && value > 0) return absl::OkStatus();
  return Invalid(absl::StrFormat(
      "%s must be a finite number above zero, not %g", name, value));
}

absl::Status Percentage(std::string_view name, double value) {
  RETURN_IF_ERROR(Positive(name, value));
  if (value <= 100) return absl::OkStatus();
  return Error(Reason::kDeviceRange,
               absl::StrFormat("%s must be 100 at most, not %g", name, value));
}

struct Rate {
  std::string name;
  std::optional<double> value;
  std::optional<double> percent;
  bool takes_value;
  bool takes_percent;
};

absl::StatusOr<PushCommand> ToPush(const PushRequest& push, double target,
                                   std::optional<Origin> origin,
                                   const Geometry& geometry,
                                   double resolution) {
  const double range = geometry.LengthToDriver(push.range);
  int direction = geometry.Orient(push.direction);
  if (!origin)
    return PushCommand{push.force_percent, direction < 0 ? -range : range};
  if (direction == 0) {
    const double approach = target - origin->base.position;
    if (std::abs(approach) < resolution) {
      return Invalid(
          "the axis is at the target already, so give push.direction");
    }
    direction = approach > 0 ? 1 : -1;
  }
  const auto end =
      geometry.Confine(target + (direction * range), origin->position);
  RETURN_IF_ERROR(WithContext(end.status(), "the end of the push"));
  return PushCommand{push.force_percent, *end - target};
}

absl::StatusOr<double> TargetAfter(double distance, const Origin& origin,
                                   const Geometry& geometry,
                                   double resolution) {
  const double target = origin.base.position + distance;
  // A base that was read a count off must not put a limit out of reach.
  auto lenient =
      geometry.Confine(target, origin.position,
                       origin.base.exact ? 0 : kDitherCounts * resolution);
  if (!lenient.ok()) return lenient;
  // But no step is swallowed by a limit, and then called done.
  const bool swallowed =
      distance != 0 && std::abs(*lenient - target) >
                           std::max(std::abs(distance), resolution) / 2;
  if (swallowed) RETURN_IF_ERROR(geometry.CheckLimits(target, origin.position));
  return swallowed && !geometry.CheckLimits(target, std::nullopt).ok()
             ? target
             : *lenient;
}

}  // namespace

absl::StatusOr<double> FindPosition(const std::string& name,
                                    const AxisSettings& settings) {
  const auto found = settings.positions.find(name);
  if (found != settings.positions.end()) return found->second;
  std::string names;
  for (const auto& [known, position] : settings.positions) {
    if (names.size() > kLongestListOfNames) {
      names += " and more, which ListAxes gives";
      break;
    }
    absl::StrAppendFormat(&names, "%s\"%s\"", names.empty() ? "" : ", ", known);
  }
  return Error(
      Reason::kNoSuchPosition,
      absl::StrFormat(
          "there is no position \"%s\"; it has %s",
          absl::Utf8SafeCHexEscape(name.substr(0, kLongestQuotedName)),
          names.empty() ? "no positions in its configuration" : names));
}

absl::Status ValidateProfile(const Profile& profile, const Capabilities& can) {
  const Rate rates[] = {
      {"speed", profile.speed, profile.speed_percent, can.speed,
       can.speed_percent},
      {"acceleration", profile.acceleration, profile.acceleration_percent,
       can.acceleration, can.acceleration_percent},
      {"deceleration", profile.deceleration, profile.deceleration_percent,
       can.deceleration, can.deceleration_percent},
  };
  for (const Rate& rate : rates) {
    if (rate.value) RETURN_IF_ERROR(Positive(rate.name, *rate.value));
    if (rate.percent)
      RETURN_IF_ERROR(Percentage(rate.name + "_percent", *rate.percent));
    if (rate.value && rate.percent) {
      return Invalid(absl::StrFormat("give %s or %s_percent, not both",
                                     rate.name, rate.name));
    }
  }
  if (profile.speed && !can.speed) {
    return Error(Reason::kUnsupported,
                 "speed needs max_speed in the axis's configuration (on sr4, "
                 "speed_table); or give speed_percent");
  }
  if (profile.acceleration && !can.acceleration && can.acceleration_percent) {
    return Error(Reason::kUnsupported,
                 "acceleration needs max_acceleration in the axis's "
                 "configuration; or give acceleration_percent");
  }
  for (const Rate& rate : rates) {
    if (rate.value && !rate.takes_value) return Lacks(rate.name);
    if (rate.percent && !rate.takes_percent)
      return Lacks(rate.name + "_percent");
  }
  return absl::OkStatus();
}

absl::Status Validate(const MotionRequest& request, const Capabilities& can) {
  if (!std::isfinite(request.value)) {
    return Invalid(absl::StrFormat(
        "%s must be a finite number",
        request.kind == MotionKind::kDistance ? "distance" : "position"));
  }
  if (request.push) {
    RETURN_IF_ERROR(
        Percentage("push.force_percent", request.push->force_percent));
    RETURN_IF_ERROR(Positive("push.range", request.push->range));
    if (!can.push) return Lacks("push");
  }
  RETURN_IF_ERROR(ValidateProfile(request.profile, can));
  switch (request.kind) {
    case MotionKind::kPoint:
      RETURN_IF_ERROR(ValidatePointNumber(request.point, can));
      if (request.push || request.profile != Profile()) {
        return Error(Reason::kUnsupported,
                     "a stored point runs with its own speed, ramps and push; "
                     "leave them out, or change the point");
      }
      return absl::OkStatus();
    case MotionKind::kInch:
      if (request.direction == 0) return Invalid("give a direction");
      return Positive("distance", request.inch_distance.value_or(1));

    default:
      return absl::OkStatus();
  }
}

bool NeedsHoming(const MotionRequest& request, const AxisSettings& settings,
                 const Capabilities& can) {
  // Where the controller has steps of its own, an unhomed axis may be moved
  // clear with them.
  const bool own_steps =
      can.own_inch_distance && !request.inch_distance &&
      (request.kind == MotionKind::kJog || request.kind == MotionKind::kInch);
  return settings.require_homing && request.kind != MotionKind::kHome &&
         !own_steps;
}

absl::StatusOr<Step> ToStep(const MotionRequest& request,
                            std::optional<Origin> origin,
                            const AxisSettings& settings,
                            const Geometry& geometry, const Capabilities& can) {
  Step step{.command = {.profile = geometry.ToDriver(request.profile)}};
  Command& command = step.command;
  const bool inch = request.kind == MotionKind::kInch;
  step.relative = inch || request.kind == MotionKind::kDistance;
  step.exact = !step.relative || (origin && origin->base.exact);

  if (request.kind == MotionKind::kHome) {
    command.kind = CommandKind::kHome;
    command.span = std::max(std::abs(geometry.Limit(-1).value_or(0)),
                            std::abs(geometry.Limit(+1).value_or(0)));
  } else if (request.kind == MotionKind::kPoint) {
    command.kind = CommandKind::kPoint;
    command.point = static_cast<int>(request.point);
  } else if (inch && !request.inch_distance && can.own_inch_distance) {
    command.kind = CommandKind::kInch;
    command.direction = geometry.Orient(request.direction);
  } else if (step.relative) {
    const double distance =
        geometry.Orient(1) *
        geometry.LengthToDriver(
            inch ? request.direction *
                       request.inch_distance.value_or(settings.inch_distance)
                 : request.value);
    if (std::abs(distance) > can.highest - can.lowest) {
      return Error(Reason::kDeviceRange,
                   "the distance is longer than the controller's whole range");
    }
    if (inch && std::abs(distance) < can.resolution / 2) {
      return Error(Reason::kDeviceRange,
                   "the distance is less than one count of the controller");
    }
    if (origin) {
      ASSIGN_OR_RETURN(command.target, TargetAfter(distance, *origin, geometry,
                                                   can.resolution));
    }
  } else {
    ASSIGN_OR_RETURN(command.target,
                     geometry.Confine(geometry.ToDriver(request.value),
                                      origin ? std::optional(origin->position)
                                             : std::nullopt));
  }
  if (request.push) {
    ASSIGN_OR_RETURN(command.push, ToPush(*request.push, command.target, origin,
                                          geometry, can.resolution));
  }
  return step;
}

Step FirstPart(Step step, double position, const Capabilities& can) {
  Command& command = step.command;
  if (command.kind != CommandKind::kAbsolute) return step;
  const double left = command.target - position;
  if (command.push) {
    // How far into its range the axis is. From the far end or beyond, a push
    // would meet nothing, or pull.
    const double depth = -left * std::copysign(1, command.push->range);
    const double dither = kDitherCounts * can.resolution;
    const bool approaches =
        depth < -dither
            ? !can.approaches_push
            : depth > std::max(std::abs(command.push->range) - dither, dither);
    if (!approaches) return step;
    step.whole = command;
    command.push.reset();
  } else if (can.segment &&
             std::abs(left) > *can.segment + (can.resolution / 2)) {
    step.whole = command;
    command.target = position + std::copysign(*can.segment, left);
  }
  return step;
}

}  // namespace actuator

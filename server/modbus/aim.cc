#include "server/modbus/aim.h"

#include <algorithm>
#include <cmath>

#include "server/axis/axis.h"

namespace actuator::modbus {
namespace {

std::optional<double> TargetOf(const Motion& motion) {
  if (motion.target) return motion.target;
  const MotionRequest& request = motion.request;
  if (request.kind == MotionKind::kPosition) return request.value;
  const bool homed =
      request.kind == MotionKind::kHome && motion.outcome == Outcome::kArrived;
  return homed ? motion.position : std::nullopt;
}

bool IsStillAt(double target, const Motion& motion, const Axis& axis) {
  const AxisStatus& status = axis.status();
  if (motion.outcome != Outcome::kArrived || !motion.position ||
      status.state != AxisState::kStandstill || !status.position ||
      (axis.settings().require_homing && !status.homed)) {
    return false;
  }
  // It may be as far off as it was on arrival, plus a servo's hunting.
  const double band =
      std::max(axis.settings().tolerance.value_or(0),
               std::abs(*motion.position - target) +
                   axis.geometry().LengthToUser(
                       kDitherCounts * axis.capabilities().resolution));
  return std::abs(*status.position - target) <= band;
}

}  // namespace

Aim AimOf(const Axis& axis) {
  // The status names a motion only once it has started. The new target must
  // show from the moment that the motion is accepted.
  const Motion* motion =
      axis.run() ? axis.run()->motion().get() : axis.status().last_motion.get();
  if (motion == nullptr) return {};
  const std::optional<double> target = TargetOf(*motion);
  return {target, target && IsStillAt(*target, *motion, axis)};
}

}  // namespace actuator::modbus

#include "server/http/snapshot.h"

#include <unordered_set>
#include <utility>

namespace actuator::http {
namespace {

AxisSnapshot SnapshotOf(const Axis& axis, TimePoint now) {
  const AxisSettings& settings = axis.settings();
  const size_t state = static_cast<size_t>(axis.status().state) -
                       static_cast<size_t>(AxisState::kOffline);
  AxisSnapshot copy{.name = settings.name,
                    .line = settings.line,
                    .unit = settings.unit,
                    .min = settings.min,
                    .max = settings.max,
                    .require_homing = settings.require_homing,
                    .interruptible = axis.capabilities().interruptible,
                    .alarm_reset = axis.capabilities().alarm_reset,
                    .state = kAxisStateNames.at(state),
                    .status = axis.status(),
                    .speed_limit = settings.speed_limit,
                    .positions = settings.positions,
                    .outcomes = axis.outcomes()};
  const auto& last = copy.status.last_motion;
  if (const auto& motion = copy.status.motion) {
    copy.target = motion->target;
    copy.target_name = motion->request.named_position.value_or("");
    if (motion->phase == Motion::Phase::kDriving) copy.speed = motion->speed;
  } else if (last && !last->status.ok()) {
    copy.last_outcome = last->outcome;
    copy.last_failure = DescribeFailure(*last, settings.unit);
  }
  copy.status.motion = copy.status.last_motion = nullptr;
  if (axis.read_time()) copy.age = now - *axis.read_time();
  return copy;
}

LineSnapshot SnapshotOf(const Line& line) {
  return {.name = line.settings().name,
          .protocol = line.settings().protocol->name,
          .baud = line.settings().port.baud,
          .state = kLineStateNames.at(static_cast<size_t>(line.state())),
          .advice = line.Advice(),
          .queue_depth = line.queue_depth(),
          .stats = line.stats()};
}

}  // namespace

Snapshot TakeSnapshot(Cell& cell, const Identity& who, std::string version) {
  Snapshot snapshot{.version = std::move(version),
                    .time = cell.scheduler().Now(),
                    .last_event = cell.events().log().last_id()};
  // Identity::MayUse searches a list, so calling it for each axis is quadratic.
  const std::unordered_set<std::string_view> allowed(who.axes.begin(),
                                                     who.axes.end());
  std::unordered_set<const Line*> lines;
  snapshot.axes.reserve(cell.axes().size());
  for (const auto& axis : cell.axes()) {
    if (!allowed.empty() && !allowed.contains(axis->name())) continue;
    snapshot.axes.push_back(SnapshotOf(*axis, snapshot.time));
    lines.insert(&axis->line());
  }
  for (const auto& shared : cell.lines()) {
    if (allowed.empty() || lines.contains(shared->line.get())) {
      snapshot.lines.push_back(SnapshotOf(*shared->line));
    }
  }
  return snapshot;
}

}  // namespace actuator::http

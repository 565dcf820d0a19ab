#ifndef ACTUATORD_SERVER_HTTP_SNAPSHOT_H_
#define ACTUATORD_SERVER_HTTP_SNAPSHOT_H_

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "server/access/access.h"
#include "server/cell/cell.h"

namespace actuator::http {

// In the order of AxisState, from kOffline on, and of LineState.
inline constexpr auto kAxisStateNames = std::to_array<std::string_view>(
    {"offline", "disabled", "standstill", "homing", "discrete_motion",
     "continuous_motion", "stopping", "error_stop"});
inline constexpr auto kLineStateNames =
    std::to_array<std::string_view>({"closed", "up", "silent", "garbled"});

struct AxisSnapshot {
  std::string name;
  std::string line;
  std::string unit;
  std::optional<double> min;
  std::optional<double> max;
  bool require_homing = true;
  bool interruptible = true;
  bool alarm_reset = false;
  std::string_view state;
  AxisStatus status;  // Without its motions, which go on changing.
  std::optional<double> target;
  std::string target_name;
  std::optional<double> speed;
  std::optional<double> speed_limit;
  std::map<std::string, double> positions;
  // How its last motion ended, if that failed and no other has begun.
  Outcome last_outcome = Outcome::kRunning;
  std::string last_failure;
  std::optional<Duration> age;
  std::array<uint64_t, kOutcomeCount> outcomes{};
};

struct LineSnapshot {
  std::string name;
  std::string protocol;
  int baud = 0;
  std::string_view state;
  std::string advice;
  size_t queue_depth = 0;
  LineStats stats;
};

// A copy of the cell's cache, for another thread to format.
struct Snapshot {
  std::string version;
  TimePoint time;
  std::vector<AxisSnapshot> axes;
  std::vector<LineSnapshot> lines;
  uint64_t last_event = 0;
  std::optional<bool> may_operate;  // Absent while [http] control is off.
};

// The axes that `who` may see, and their lines.
Snapshot TakeSnapshot(Cell& cell, const Identity& who, std::string version);

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_SNAPSHOT_H_

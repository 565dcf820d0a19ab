#include "drivers/iai_modbus/points.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator::iai_modbus {
namespace {

// A Point has fields of its own for these.
constexpr int32_t kTypeFlags = kFlagPush | kFlagPushDirection | kFlagRelative;

Address AddressOf(int number) { return kFirstRow + (number * kRowStride); }

bool IsPush(PointType type) {
  return type == PointType::kAbsolutePush || type == PointType::kRelativePush;
}

void SetFlag(Row& row, int32_t flag, bool on) {
  row.flags = on ? row.flags | flag : row.flags & ~flag;
}

template <typename T>
absl::Status Put(int32_t& counts, std::optional<T> value,
                 const CountField& field) {
  if (!value) return absl::OkStatus();
  ASSIGN_OR_RETURN(counts, ToField(static_cast<double>(*value), field));
  return absl::OkStatus();
}

// Only against the fields' ranges, so that whatever was read can be restored.
absl::Status PutValues(Row& row, const Point& point) {
  CountField deceleration = kAccelerationField;
  deceleration.name = "deceleration";
  CountField force = kForceField;
  if (point.push_force_percent == 0) force.lowest = 0;
  RETURN_IF_ERROR(Put(row.target, point.position, LengthField("position")));
  RETURN_IF_ERROR(Put(row.band, point.band, LengthField("band", 0)));
  RETURN_IF_ERROR(Put(row.speed, point.speed, kSpeedField));
  RETURN_IF_ERROR(Put(row.zone_high, point.zone_high, LengthField("zone")));
  RETURN_IF_ERROR(Put(row.zone_low, point.zone_low, LengthField("zone")));
  RETURN_IF_ERROR(
      Put(row.acceleration, point.acceleration, kAccelerationField));
  RETURN_IF_ERROR(Put(row.deceleration, point.deceleration, deceleration));
  RETURN_IF_ERROR(Put(row.force, point.push_force_percent, force));
  RETURN_IF_ERROR(Put(row.load_threshold, point.moving_current,
                      {"moving_current", 1, 0, 0xFF}));
  int32_t other_flags = row.flags & ~kTypeFlags;
  RETURN_IF_ERROR(Put(other_flags, point.flag, {"flag", 1, 0, 0xFFFF}));
  if ((other_flags & kTypeFlags) != 0) {
    return Error(Reason::kInvalidArgument,
                 "bits 1 to 3 of flag are set by type and push_direction");
  }
  row.flags = (row.flags & kTypeFlags) | other_flags;
  return absl::OkStatus();
}

void PutType(Row& row, const Point& point, const Settings& settings) {
  const bool pushed = row.Has(kFlagPush);
  bool pushes = pushed;
  if (point.push_force_percent) pushes = *point.push_force_percent > 0;
  if (point.type) {
    pushes = IsPush(*point.type);
    SetFlag(row, kFlagRelative, IsRelative(*point.type));
  }
  if (pushes != pushed) {
    SetFlag(row, kFlagPush, pushes);
    // A new push heads away from home unless told otherwise.
    SetFlag(row, kFlagPushDirection, pushes && settings.PushFlag(+1));
    if (!pushes && !point.push_force_percent) row.force = 0;
  }
  if (point.push_direction)
    SetFlag(row, kFlagPushDirection, settings.PushFlag(*point.push_direction));
}

}  // namespace

Task<absl::StatusOr<Row>> ReadRow(Channel& channel, Link link, int number) {
  CO_ASSIGN_OR_RETURN(
      const auto read,
      co_await link.TryRead(channel, AddressOf(number), kRowWords));
  if (!read) {
    co_return Error(Reason::kDeviceRange,
                    absl::StrFormat("the controller has no point %d; set the "
                                    "axis's point_count to what it has",
                                    number));
  }
  const Words& words = *read;
  co_return Row{.target = LongAt(words, 0),
                .band = LongAt(words, 2),
                .speed = LongAt(words, 4),
                .zone_high = LongAt(words, 6),
                .zone_low = LongAt(words, 8),
                .acceleration = words[10],
                .deceleration = words[11],
                .force = words[12],
                .load_threshold = words[13],
                .flags = words[14]};
}

std::string EncodeRow(int axis, int number, const Row& row) {
  Words words;
  for (const int32_t value :
       {row.target, row.band, row.speed, row.zone_high, row.zone_low})
    AppendLong(words, value);
  for (const int32_t value : {row.acceleration, row.deceleration, row.force,
                              row.load_threshold, row.flags})
    words.push_back(value);
  return EncodeWords(axis, AddressOf(number), words);
}

std::string EncodeMove(int axis, const Row& move) {
  Words words;
  for (const int32_t value : {move.target, move.band, move.speed})
    AppendLong(words, value);
  // One word serves for both ramps.
  for (const int32_t value :
       {std::min(move.acceleration, move.deceleration), move.force, move.flags})
    words.push_back(value);
  return EncodeWords(axis, kDirectMove, words);
}

Point ToPoint(const Row& row, const Settings& settings) {
  const bool pushes = row.Has(kFlagPush);
  Point point;
  if (row.Has(kFlagRelative)) {
    point.type = pushes ? PointType::kRelativePush : PointType::kRelative;
  } else {
    point.type = pushes ? PointType::kAbsolutePush : PointType::kAbsolute;
  }
  point.position = ToMillimetres(row.target);
  point.band = ToMillimetres(row.band);
  point.speed = ToMillimetres(row.speed);
  if (row.acceleration != 0)
    point.acceleration = row.acceleration * kAccelerationField.unit;
  if (row.deceleration != 0)
    point.deceleration = row.deceleration * kAccelerationField.unit;
  if (pushes || row.force != 0)
    point.push_force_percent = row.force * kForceField.unit;
  if (pushes || row.Has(kFlagPushDirection))
    point.push_direction = settings.PushDirection(row.Has(kFlagPushDirection));
  if (row.zone_low != 0 || row.zone_high != 0) {
    point.zone_low = ToMillimetres(row.zone_low);
    point.zone_high = ToMillimetres(row.zone_high);
  }
  if (row.load_threshold != 0) point.moving_current = row.load_threshold;
  if ((row.flags & ~kTypeFlags) != 0) point.flag = row.flags & ~kTypeFlags;
  return point;
}

absl::Status CheckFields(const Point& point) {
  const PointType type = point.type.value_or(PointType::kAbsolute);
  const auto lacking = std::to_array<std::pair<bool, const char*>>({
      {type != PointType::kAbsolute && type != PointType::kRelative &&
           !IsPush(type),
       "merging or slowing type"},
      {point.jump.has_value(), "jump"},
      {point.dwell_ms.has_value(), "dwell_ms"},
      {point.push_time_ms.has_value(), "push_time_ms: see parameter 6"},
      {point.gain.has_value(), "gain"},
      {point.max_acceleration.has_value(), "max_acceleration"},
  });
  for (const auto& [given, what] : lacking) {
    if (!given) continue;
    return Error(Reason::kUnsupported,
                 absl::StrFormat("an iai-modbus point has no %s", what));
  }
  Row trial;
  return PutValues(trial, point);
}

absl::StatusOr<Row> Edit(Row row, const Point& point, const Settings& settings,
                         const Ratings& ratings) {
  const bool is_new = row.empty();
  if (is_new && !point.position) {
    return Error(Reason::kInvalidArgument,
                 "a new or replaced point needs a position");
  }
  if (is_new) row = {.band = kBandCounts};
  if (!point.speed && (is_new || point.speed_percent)) {
    ASSIGN_OR_RETURN(row.speed,
                     settings.speed.Resolve(std::nullopt, point.speed_percent,
                                            ratings.speed));
  }
  const auto ramp = [&](std::optional<double> percent) {
    return settings.acceleration.Resolve(std::nullopt, percent,
                                         ratings.acceleration);
  };
  if (!point.acceleration && (is_new || point.acceleration_percent)) {
    ASSIGN_OR_RETURN(row.acceleration, ramp(point.acceleration_percent));
  }
  if (point.deceleration_percent) {
    ASSIGN_OR_RETURN(row.deceleration, ramp(point.deceleration_percent));
  }
  RETURN_IF_ERROR(PutValues(row, point));
  if (row.deceleration == 0) row.deceleration = row.acceleration;
  PutType(row, point, settings);
  if (row.zone_low > row.zone_high && (point.zone_low || point.zone_high)) {
    return Error(Reason::kInvalidArgument,
                 "zone_low must not be above zone_high");
  }
  return row;
}

}  // namespace actuator::iai_modbus

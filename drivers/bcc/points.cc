#include "drivers/bcc/points.h"

#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/base/task.h"

namespace actuator::bcc {
namespace {

constexpr auto kFlagOfWord = std::to_array<std::pair<Address, int32_t>>({
    {kPointBand, kOwnBand},
    {kPointSpeed, kOwnProfile},
    {kPointAcceleration, kOwnProfile},
    {kPointPushCurrent, kOwnCurrents},
    {kPointMovingCurrent, kOwnCurrents},
    {kPointGain, kOwnGain},
    {kPointMode, kOwnProfile},
});

int32_t ModeOf(const Words& point) {
  return point.contains(kPointMode) ? point.at(kPointMode) : 0;
}

void SetBit(int32_t& word, int32_t bit, std::optional<bool> on) {
  if (on) word = *on ? word | bit : word & ~bit;
}

absl::Status CheckFieldsExist(const Point& point, const Settings& settings) {
  const bool timed = settings.push_time_in_point;
  const auto fields = std::to_array<std::pair<bool, const char*>>({
      {point.type && point.type != PointType::kAbsolute &&
           point.type != PointType::kAbsolutePush,
       "type but absolute and absolute push"},
      {point.deceleration || point.deceleration_percent,
       "deceleration apart from its acceleration"},
      {point.zone_low || point.zone_high, "zone: see parameters 004 and 005"},
      {point.jump.has_value(), "jump"},
      {point.flag.has_value(), "flag"},
      {point.dwell_ms.has_value(), "dwell_ms"},
      {point.push_time_ms && !timed,
       "push_time_ms: see parameter 015, and the option push_time_in"},
      {point.moving_current && timed,
       "moving_current while the option push_time_in is \"point\""},
  });
  for (const auto& [given, what] : fields) {
    if (!given) continue;
    return Error(Reason::kUnsupported,
                 absl::StrFormat("a bcc point has no %s", what));
  }
  return absl::OkStatus();
}

template <typename T>
absl::Status Put(Words& words, Address address, std::optional<T> value,
                 const CountField& field) {
  if (!value) return absl::OkStatus();
  ASSIGN_OR_RETURN(words[address], ToWord(static_cast<double>(*value), field));
  return absl::OkStatus();
}

int32_t FlagsAfter(const Words& before, const PointEdit& edit) {
  int32_t flags = before.at(kPointFlags);
  if (edit.replace) flags &= ~kAllOwnFlags;
  for (const auto& [address, flag] : kFlagOfWord) {
    if (edit.words.contains(address)) flags |= flag;
  }
  if (edit.push.value_or(false) || edit.push_negative ||
      edit.max_acceleration) {
    flags |= kOwnProfile;
  }
  // A point at count zero needs some flag, or it would read as empty.
  const Words& source = edit.words.contains(kPointTarget) ? edit.words : before;
  return flags == 0 && source.at(kPointTarget) == 0 ? kOwnBand : flags;
}

}  // namespace

std::vector<Address> CountingWords(int32_t flags) {
  std::vector<Address> addresses;
  for (const auto& [address, flag] : kFlagOfWord) {
    if ((flags & flag) != 0) addresses.push_back(address);
  }
  return addresses;
}

Words EmptyPoint() { return {{kPointTarget, 0}, {kPointFlags, 0}}; }

bool IsEmpty(const Words& point) { return point == EmptyPoint(); }

bool IsPush(const Words& point) { return (ModeOf(point) & kModePush) != 0; }

Point Decode(const Words& point, const Settings& settings) {
  const Scale& scale = settings.scale;
  Point decoded;
  decoded.type =
      IsPush(point) ? PointType::kAbsolutePush : PointType::kAbsolute;
  decoded.position = scale.ToMillimetres(point.at(kPointTarget));
  if (point.contains(kPointBand)) {
    decoded.band = point.at(kPointBand) * scale.resolution();
  }
  if (point.contains(kPointMode)) {
    const int32_t mode = point.at(kPointMode);
    decoded.speed = point.at(kPointSpeed) * scale.speed().unit;
    decoded.acceleration =
        point.at(kPointAcceleration) * scale.acceleration().unit;
    decoded.max_acceleration = (mode & kModeMaxAcceleration) != 0;
    const bool negative = (mode & kModePushNegative) != 0;
    if (negative || IsPush(point)) {
      decoded.push_direction = negative ? -scale.sign() : scale.sign();
    }
  }
  if (point.contains(kPointPushCurrent)) {
    decoded.push_force_percent =
        point.at(kPointPushCurrent) / scale.force_counts_per_percent();
    (settings.push_time_in_point ? decoded.push_time_ms
                                 : decoded.moving_current) =
        point.at(kPointMovingCurrent);
  }
  if (point.contains(kPointGain)) decoded.gain = point.at(kPointGain);
  return decoded;
}

absl::StatusOr<PointEdit> EncodeEdit(const PointWrite& write,
                                     const Settings& settings) {
  const Point& point = write.point;
  const Scale& scale = settings.scale;
  if (write.ram_only) {
    return Error(Reason::kUnsupported,
                 "a bcc controller keeps its points in EEPROM only");
  }
  RETURN_IF_ERROR(CheckFieldsExist(point, settings));

  PointEdit edit;
  edit.replace = write.replace;
  edit.max_acceleration = point.max_acceleration;
  if (point.type) {
    edit.push = point.type == PointType::kAbsolutePush;
  } else if (point.push_force_percent) {
    edit.push = *point.push_force_percent > 0;
  }
  if (point.push_direction) {
    edit.push_negative = *point.push_direction * scale.sign() < 0;
  }

  Words& words = edit.words;
  if (point.position) {
    ASSIGN_OR_RETURN(words[kPointTarget], scale.ToTarget(*point.position));
  }
  RETURN_IF_ERROR(Put(words, kPointBand, point.band, scale.length("band", 0)));
  RETURN_IF_ERROR(Put(words, kPointSpeed, point.speed, scale.speed()));
  RETURN_IF_ERROR(
      Put(words, kPointAcceleration, point.acceleration, scale.acceleration()));
  RETURN_IF_ERROR(
      Put(words, kPointPushCurrent, point.push_force_percent,
          scale.push_force(0, edit.push.value_or(false) ? kHighestPushCurrent
                                                        : kFullCurrent)));
  RETURN_IF_ERROR(Put(words, kPointMovingCurrent, point.moving_current,
                      {"moving_current", 1, 0, kFullCurrent}));
  RETURN_IF_ERROR(Put(words, kPointMovingCurrent, point.push_time_ms,
                      {"push_time_ms", 1, 0, kLongestPushTime}));
  RETURN_IF_ERROR(
      Put(words, kPointGain, point.gain, {"gain", 1, 0, kHighestGain}));
  return edit;
}

std::vector<Address> WordsToDefault(const Words& before,
                                    const PointEdit& edit) {
  std::vector<Address> addresses = CountingWords(FlagsAfter(before, edit));
  std::erase_if(addresses, [&](Address address) {
    return edit.words.contains(address) ||
           (address == kPointMode && edit.max_acceleration) ||
           (!edit.replace && before.contains(address));
  });
  return addresses;
}

Words Apply(const Words& before, const PointEdit& edit, const Words& defaults,
            const Scale& scale) {
  // insert() keeps what is there, so the first source wins.
  Words after = edit.words;
  after[kPointFlags] = FlagsAfter(before, edit);
  after.insert(defaults.begin(), defaults.end());
  if (!edit.replace) after.insert(before.begin(), before.end());
  if ((after.at(kPointFlags) & kOwnProfile) == 0) return after;

  const bool was_push = IsPush(after);
  int32_t& mode = after[kPointMode];
  mode |= ModeOf(before) & ~kAllModeBits;
  SetBit(mode, kModeMaxAcceleration, edit.max_acceleration);
  SetBit(mode, kModePush, edit.push);
  // A new push heads away from home unless told otherwise.
  if (edit.push && edit.push != was_push) {
    SetBit(mode, kModePushNegative, *edit.push && scale.motor_end);
  }
  SetBit(mode, kModePushNegative, edit.push_negative);
  return after;
}

Words WordsToWrite(const Words& present, Words wanted) {
  std::erase_if(wanted, [&](const auto& word) {
    const auto found = present.find(word.first);
    return found != present.end() && found->second == word.second;
  });
  return wanted;
}

}  // namespace actuator::bcc

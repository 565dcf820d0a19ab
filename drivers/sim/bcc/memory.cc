#include "drivers/sim/bcc/memory.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"

namespace actuator::sim::bcc {
namespace {

constexpr std::array<std::pair<int, int>, 8> kBauds = {{{0x04, 9600},
                                                        {0x11, 14400},
                                                        {0x05, 19200},
                                                        {0x12, 28800},
                                                        {0x06, 38400},
                                                        {0x13, 57600},
                                                        {0x07, 76800},
                                                        {0x14, 115200}}};
constexpr std::array<double, 10> kLeads = {2.5, 3, 4, 5, 6, 8, 10, 12, 16, 20};
constexpr int kUnlistedLead = 0xF;

constexpr std::array kCommonAddresses = {kPlusLimit,
                                         kMinusLimit,
                                         kPlusZone,
                                         kMinusZone,
                                         kBaudCode,
                                         kHomingSpeed,
                                         kHomingAcceleration,
                                         kReplyDelay,
                                         kDefaultBand,
                                         kDefaultSpeed,
                                         kDefaultAcceleration,
                                         kDefaultRestCurrent,
                                         kDefaultMovingCurrent,
                                         kDefaultGain,
                                         kDefaultMode,
                                         kPushTime,
                                         kLeadCode,
                                         kHomingCurrent,
                                         kHomingStallTime};
constexpr std::array kPointWords = {kTarget,        kFlags,        kBand,
                                    kSpeed,         kAcceleration, kPushCurrent,
                                    kMovingCurrent, kGain,         kMode};

constexpr int kOwnBand = 1 << 7;
constexpr int kOwnSpeed = 1 << 6;
constexpr int kOwnCurrents = 1 << 5;
constexpr int kOwnGain = 1 << 4;

constexpr int kMostPushCurrent = 0xB4;
constexpr std::int64_t kMostCounts = 0x3FFFFFFF;

template <typename List>
bool Lists(const List& list, std::uint32_t word) {
  return std::any_of(list.begin(), list.end(),
                     [word](int entry) { return std::cmp_equal(entry, word); });
}

bool Fits(std::uint32_t address, std::int32_t value) {
  constexpr int kMostByte = 0xFF;
  constexpr int kMostNibble = 0xF;
  constexpr int kMostMode = 7;
  if (address >= kLiveCommonArea) address -= kLiveCommonArea;
  const auto between = [value](std::int64_t least, std::int64_t most) {
    return value >= least && value <= most;
  };
  switch (address) {
    case kPointArea + kTarget:
      return TargetFits(value);
    case kDefaultBand:
    case kPointArea + kBand:
      return between(0, kMostCounts);
    case kBaudCode:
      return BaudOfCode(value).has_value();
    case kReplyDelay:
      return between(kLeastReplyDelay, kMostReplyDelay);
    case kHomingSpeed:
    case kDefaultSpeed:
    case kPointArea + kSpeed:
      return between(0, kMostSpeed);
    case kHomingAcceleration:
    case kDefaultAcceleration:
    case kPointArea + kAcceleration:
      return between(1, kMostAcceleration);
    case kDefaultRestCurrent:
      return between(0, kMostPushCurrent);
    case kDefaultMovingCurrent:
    case kPushTime:
    case kLeadCode:
    case kHomingCurrent:
    case kPointArea + kFlags:
    case kPointArea + kPushCurrent:
    case kPointArea + kMovingCurrent:
      return between(0, kMostByte);
    case kDefaultGain:
    case kPointArea + kGain:
      return between(0, kMostNibble);
    case kDefaultMode:
      return between(0, 1);
    case kPointArea + kMode:
      return between(0, kMostMode);
    default:
      return true;
  }
}

// A point uses its own `word` if it has `flag` set, and otherwise the common
// parameter `fallback`.
struct OwnWord {
  int word;
  int flag;
  int fallback;
};
constexpr auto kOwnWords = std::to_array<OwnWord>({
    {kBand, kOwnBand, kDefaultBand},
    {kSpeed, kOwnSpeed, kDefaultSpeed},
    {kAcceleration, kOwnSpeed, kDefaultAcceleration},
    {kMode, kOwnSpeed, kDefaultMode},
    {kPushCurrent, kOwnCurrents, kDefaultRestCurrent},
    {kMovingCurrent, kOwnCurrents, kDefaultMovingCurrent},
    {kGain, kOwnGain, kDefaultGain},
});

bool IsSound(const Point& point) {
  const auto counts = [&](int flag) { return (point[kFlags] & flag) != 0; };
  const bool pushes = counts(kOwnSpeed) && (point[kMode] & kPushMode) != 0;
  if (pushes && counts(kOwnCurrents) && point[kPushCurrent] > kMostPushCurrent)
    return false;
  return TargetFits(point[kTarget]) &&
         std::ranges::all_of(kOwnWords, [&](const OwnWord& own) {
           return !counts(own.flag) ||
                  Fits(kPointArea + own.word, point[own.word]);
         });
}

}  // namespace

std::optional<int> BaudOfCode(int code) {
  for (const auto& [known_code, baud] : kBauds) {
    if (known_code == code) return baud;
  }
  return std::nullopt;
}

bool TargetFits(std::int64_t counts) {
  return counts >= -kMostCounts - 1 && counts <= kMostCounts;
}

bool IsEmpty(const Point& point) {
  return point[kTarget] == 0 && point[kFlags] == 0;
}

Model::Model(SettingsReader& settings, double stroke_mm)
    : stroke(stroke_mm),
      lead(settings.Number("lead", 10, 0.1, 1000)),
      pulses_per_turn(settings.Integer("pulses_per_turn", 800, 1, 1'000'000)),
      home_code(settings.Integer("home_code", 7, 0, 0xFF)),
      motor_end(settings.Choice<bool>(
          "home_end",
          {{"auto", home_code % 2 == 1}, {"motor", true}, {"far", false}})) {}

Store::Store(SettingsReader& settings, const Model& model, int baud) {
  constexpr double kLimitMargin = 0.3;  // mm
  constexpr double kBandWidth = 0.1;
  const auto counts = [&model](double millimetres) {
    return static_cast<std::int32_t>(std::min<double>(
        std::ceil(millimetres * model.counts_per_mm()), kMostCounts));
  };
  const std::int32_t near_end = counts(kLimitMargin) + 1;
  const std::int32_t far_end = counts(model.stroke + kLimitMargin);
  factory_[kPlusLimit] = model.motor_end ? near_end : far_end;
  factory_[kMinusLimit] = model.motor_end ? -far_end - 1 : -near_end;

  for (const auto& [code, rate] : kBauds) {
    if (rate == baud) factory_[kBaudCode] = code;
  }
  if (factory_[kBaudCode] == 0) {
    settings.Reject("baud",
                    "9600, 14400, 19200, 28800, 38400, 57600, 76800 or 115200");
  }
  factory_[kReplyDelay] = settings.Integer("reply_delay_ms", kLeastReplyDelay,
                                           kLeastReplyDelay, kMostReplyDelay);
  const auto* const lead = std::find(kLeads.begin(), kLeads.end(), model.lead);
  factory_[kLeadCode] = lead == kLeads.end()
                            ? kUnlistedLead
                            : static_cast<std::int32_t>(lead - kLeads.begin());

  // At a lead of 10 mm: homing at 20 mm/s, moves at 200 mm/s and 0.3 G.
  factory_[kHomingSpeed] = 600;
  factory_[kDefaultSpeed] = 6000;
  factory_[kHomingAcceleration] = factory_[kDefaultAcceleration] = 176;
  factory_[kDefaultBand] = counts(kBandWidth);
  factory_[kDefaultRestCurrent] = factory_[kHomingCurrent] = 0x5A;
  factory_[kDefaultMovingCurrent] = kMostPushCurrent;
  factory_[kDefaultGain] = 6;
  factory_[kPushTime] = 50;
  factory_[kHomingStallTime] = 16;

  stored_common_ = factory_;
  LoadFromEeprom();
}

std::int32_t* Store::Find(std::uint32_t address) {
  if (Lists(kCommonAddresses, address)) return &edited_common_[address];
  if (const std::uint32_t word = address - kLiveCommonArea;
      Lists(kCommonAddresses, word) && word <= kReplyDelay) {
    return &live_common_[word];
  }
  if (const std::uint32_t word = address - kPointArea;
      Lists(kPointWords, word)) {
    return &edited_point_[word];
  }
  if (const std::uint32_t word = address - kLivePointArea;
      Lists(kPointWords, word) && word != kFlags) {
    return &live_point_[word];
  }
  return nullptr;
}

std::optional<std::int32_t> Store::Read(std::uint32_t address) {
  const std::int32_t* word = Find(address);
  return word ? std::optional(*word) : std::nullopt;
}

Store::Written Store::Write(std::uint32_t address, std::int32_t value) {
  std::int32_t* word = Find(address);
  if (!word) return Written::kReserved;
  *word = value;
  return Fits(address, value) ? Written::kDone : Written::kOutOfRange;
}

void Store::Load(std::optional<int> point) {
  if (point) {
    edited_point_ = points_[*point];
  } else {
    edited_common_ = stored_common_;
  }
}

std::int32_t Store::Save(std::optional<int> point) {
  if (point) {
    points_[*point] = edited_point_;
  } else {
    stored_common_ = edited_common_;
  }
  ++eeprom_writes_;
  return ++saves_[point.value_or(kPoints)];
}

void Store::Activate(const Point& point) {
  live_point_[kTarget] = point[kTarget];
  for (const auto& [word, flag, fallback] : kOwnWords) {
    live_point_[word] =
        (point[kFlags] & flag) != 0 ? point[word] : edited_common_[fallback];
  }
}

int Store::StoredFault() const {
  const Common& common = stored_common_;
  if (!Fits(kDefaultRestCurrent, common[kDefaultRestCurrent]) ||
      !std::ranges::all_of(points_, IsSound)) {
    return kBadPointAlarm;
  }
  // A bad baud code only makes the controller fall back.
  const bool sound =
      common[kPlusLimit] > common[kMinusLimit] &&
      common[kPlusZone] >= common[kMinusZone] &&
      std::ranges::all_of(kCommonAddresses, [&](int address) {
        return address == kBaudCode || Fits(address, common[address]);
      });
  return sound ? 0 : kBadParameterAlarm;
}

void Store::LoadFromEeprom() {
  edited_common_ = live_common_ = stored_common_;
  edited_point_ = {};
  ActivateDefaults();
}

void Store::LoadFactoryParameters() {
  edited_common_ = live_common_ = factory_;
  ActivateDefaults();
}

void Store::Wipe() {
  Common wiped = factory_;
  wiped[kBaudCode] = stored_common_[kBaudCode];
  wiped[kReplyDelay] = stored_common_[kReplyDelay];
  stored_common_ = edited_common_ = live_common_ = wiped;
  points_ = {};
  edited_point_ = {};
}

MemoryDump Store::Dump() const {
  MemoryDump dump;
  for (const int address : kCommonAddresses) {
    const std::string name = absl::StrFormat("common.%03X", address);
    dump.stored[name] = stored_common_[address];
    if (address < kDefaultBand || address > kDefaultMode)
      dump.live[name] = live_common_[address];
  }
  for (const int word : kPointWords) {
    for (int number = 0; number < kPoints; ++number) {
      if (IsEmpty(points_[number])) continue;
      dump.stored[absl::StrFormat("point.%d.%03X", number, kPointArea + word)] =
          points_[number][word];
    }
    if (word == kFlags) continue;
    dump.live[absl::StrFormat("%04X", kLivePointArea + word)] =
        live_point_[word];
  }
  return dump;
}

}  // namespace actuator::sim::bcc

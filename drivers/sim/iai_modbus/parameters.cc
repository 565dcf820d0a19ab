#include "drivers/sim/iai_modbus/parameters.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/str_join.h"
#include "drivers/sim/network.h"

namespace actuator::sim::iai_modbus {
namespace {

constexpr std::array kRates = {9600,  14400, 19200,  28800, 38400,
                               57600, 76800, 115200, 230400};
// Only the code of 38400 baud is known, which is 6.
constexpr int kFirstBaudCode = 2;

constexpr std::int32_t kLargest = 999'999;
constexpr int kLargestAcceleration = 300;
constexpr int kRatedAcceleration = 30;

constexpr int kClassCount = 0x0002;
constexpr int kFirstRecord = 0x0008;
constexpr int kRecordLength = 8;
constexpr int kFirstIdList = 0x0100;
constexpr int kIdListRoom = 0x40;

std::int32_t InUnits(double value, double unit, std::int32_t most) {
  return static_cast<std::int32_t>(
      std::clamp<std::int64_t>(std::llround(value / unit), 1, most));
}

std::int32_t Hundredths(double value) {
  return InUnits(value, 1 / kCountsPerMm, kLargest);
}

int BaudCode(SettingsReader& settings, int baud) {
  const auto* const rate = std::ranges::find(kRates, baud);
  if (rate == kRates.end()) {
    settings.Reject("baud", "one of " + absl::StrJoin(kRates, ", "));
  }
  return kFirstBaudCode + static_cast<int>(rate - kRates.begin());
}

// Items numbered from 1, with junk in those that are not `known`.
std::vector<std::pair<int, std::int32_t>> Numbered(
    const std::map<int, std::int32_t>& known) {
  std::vector<std::pair<int, std::int32_t>> items;
  for (int id = 1; id <= known.rbegin()->first; ++id) {
    items.emplace_back(id, known.contains(id) ? known.at(id) : int{kJunk});
  }
  return items;
}

}  // namespace

Parameters::Parameters(SettingsReader& settings, double stroke, int baud)
    : family_(settings.Choice<Family>("family", {{"pcon", Family::kPcon},
                                                 {"acon", Family::kAcon},
                                                 {"scon", Family::kScon}})),
      layout_(
          settings.Choice<Layout>("parameters", {{"usual", Layout::kUsual},
                                                 {"shifted", Layout::kShifted},
                                                 {"refused", Layout::kRefused},
                                                 {"zero", Layout::kZero}})),
      high_limit_(Hundredths(stroke) + kMargin),
      most_speed_(Hundredths(settings.Number("max_speed", 600, 0, 1e9))),
      most_acceleration_(
          InUnits(settings.Number("max_acceleration", 9800, 0, 1e9),
                  kAccelerationUnit, kLargestAcceleration)),
      most_push_percent_(settings.Integer("max_push_percent", 70, 0, 200)),
      pio_pattern_(settings.Integer("pio_pattern", 0, 0, 5)),
      reply_delay_(settings.Milliseconds("reply_delay_ms", 5)) {
  Put(0, Words(kFirstRecord));
  Items limits = Numbered({{1, high_limit()},
                           {2, low_limit()},
                           {3, Hundredths(settings.Number("lead", 10, 0, 1e9))},
                           {4, most_speed_},
                           {5, most_acceleration_},
                           {6, most_acceleration_},
                           {8, kPushSpeed},
                           {9, most_push_percent_}});
  // Another model: only the directory tells where each item is.
  if (layout_ == Layout::kShifted) {
    std::ranges::rotate(limits, limits.begin() + 6);
  }
  const auto delay = std::chrono::ceil<std::chrono::milliseconds>(reply_delay_);
  AddClass(0x7, limits);
  AddClass(0x8, Numbered({{2, pio_pattern_},
                          {3, BaudCode(settings, baud)},
                          {4, static_cast<std::int32_t>(delay.count())},
                          {9, kBand},
                          {10, most_speed_},
                          {11, DefaultMove().acceleration},
                          {15, kPushSpeed},
                          {16, kJogSpeed},
                          {18, 0xFF},
                          {19, 0},
                          {21, kSafetySpeed},
                          {23, kInchStep}}));
  AddClass(0x9, Numbered({{3, kPushMilliseconds}}));
  AddClass(0xC, Numbered({{1, high_limit()},
                          {2, low_limit()},
                          {3, high_limit()},
                          {4, low_limit()}}));
}

void Parameters::AddClass(int number, const Items& items) {
  const int index = words_[kClassCount]++;
  const auto data_address = static_cast<std::uint16_t>(number << 8);
  const auto list_address =
      static_cast<std::uint16_t>(kFirstIdList + index * kIdListRoom);
  Put(kFirstRecord + index * kRecordLength,
      {static_cast<std::uint16_t>(number), kJunk,
       static_cast<std::uint16_t>(items.size()), 1, data_address, list_address,
       0, 2});
  Words ids;
  Words values;
  for (const auto& [id, value] : items) {
    ids.insert(ids.end(), {static_cast<std::uint16_t>(id), kJunk});
    AppendLong(values, value);
  }
  Put(list_address, ids);
  Put(data_address, values);
}

void Parameters::Put(int address, const Words& words) {
  for (const std::uint16_t word : words) words_[address++] = word;
}

std::optional<std::uint16_t> Parameters::Read(int address) const {
  if (layout_ == Layout::kRefused) return std::nullopt;
  return layout_ == Layout::kZero ? 0 : words_.at(address);
}

bool Parameters::Allow(const Move& move) const {
  const auto within = [](std::int32_t value, std::int32_t most) {
    return value >= 1 && value <= most;
  };
  constexpr int kKnownFlags =
      kPushFlag | kPushDirectionFlag | kRelativeFlag | kRampFlags;
  // The manual takes both B2 and B3 for 70 %.
  const int most_current = (most_push_percent_ * kFullCurrent + 99) / 100;
  return std::abs(move.target) <= kLargest && within(move.band, kLargest) &&
         within(move.speed, most_speed_) &&
         within(move.acceleration, most_acceleration_) &&
         within(move.deceleration, most_acceleration_) &&
         (move.flags & ~kKnownFlags) == 0 &&
         (move.flags & kRampFlags) != kRampFlags &&
         ((move.flags & kPushFlag) == 0 ||
          within(move.push_current, most_current));
}

Move Parameters::DefaultMove() const {
  const int rated = std::min(kRatedAcceleration, most_acceleration_);
  return {.band = kBand,
          .speed = most_speed_,
          .acceleration = rated,
          .deceleration = rated};
}

}  // namespace actuator::sim::iai_modbus

#include "server/host/repeat_limiter.h"

#include <algorithm>

namespace actuator {
namespace {

// Messages are fixed text, so only a mistake reaches this.
constexpr size_t kMostMessages = 1024;

size_t HashOfFields(const LogRecord& record) {
  std::string all;
  for (const auto& [key, value] : record.fields) {
    all.append(key).append(1, '\0').append(value).append(1, '\0');
  }
  return std::hash<std::string>()(all);
}

}  // namespace

bool RepeatLimiter::Admit(const LogRecord& record, TimePoint now) {
  if (period_end_ == kNever) period_end_ = now + kPeriod;
  const bool has_place =
      tallies_.size() < kMostMessages || tallies_.contains(record.message);
  Tally& tally = tallies_[std::string(has_place ? record.message : "others")];
  if (tally.admitted < kMostAlike) {
    int& identical = tally.by_fields[HashOfFields(record)];
    if (identical < kMostIdentical) {
      ++identical;
      ++tally.admitted;
      return true;
    }
  }
  ++tally.left_out;
  tally.level = std::max(tally.level, record.level);
  return false;
}

std::vector<LogRecord> RepeatLimiter::EndPeriod() {
  std::vector<LogRecord> summaries;
  for (const auto& [message, tally] : tallies_) {
    if (tally.left_out == 0) continue;
    summaries.push_back(
        {tally.level,
         "repeats left out",
         {{"of", message}, {"count", std::to_string(tally.left_out)}}});
  }
  tallies_.clear();
  period_end_ = kNever;
  return summaries;
}

}  // namespace actuator

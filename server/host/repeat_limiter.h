#ifndef ACTUATORD_SERVER_HOST_REPEAT_LIMITER_H_
#define ACTUATORD_SERVER_HOST_REPEAT_LIMITER_H_

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "drivers/base/time.h"
#include "server/runtime/log.h"

namespace actuator {

// Thins out records that repeat within a period.
class RepeatLimiter {
 public:
  static constexpr Duration kPeriod = std::chrono::seconds(10);
  static constexpr int kMostIdentical = 5;
  // Of one message with differing fields, such as one for each line.
  static constexpr int kMostAlike = 256;

  bool Admit(const LogRecord& record, TimePoint now);

  // When to call EndPeriod; kNever if no period has begun.
  TimePoint period_end() const { return period_end_; }
  // A record for each message that was thinned, saying by how many.
  std::vector<LogRecord> EndPeriod();

 private:
  struct Tally {
    LogLevel level = LogLevel::kDebug;
    int admitted = 0;
    size_t left_out = 0;
    std::map<size_t, int> by_fields;
  };

  std::map<std::string, Tally, std::less<>> tallies_;
  TimePoint period_end_ = kNever;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_HOST_REPEAT_LIMITER_H_

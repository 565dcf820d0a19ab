#include "drivers/sim/iai_modbus/clock.h"

#include <cmath>
#include <limits>

namespace actuator::sim::iai_modbus {
namespace {

constexpr double kLargestCount = std::numeric_limits<std::uint32_t>::max();
constexpr double kOneHour = 3'600'000;

}  // namespace

Clock::Clock(SettingsReader& settings)
    : first_uptime_(std::llround(
          settings.Number("start_uptime_ms", kOneHour, 0, kLargestCount))),
      first_date_(
          std::llround(settings.Number("calendar", 0, 0, kLargestCount))) {}

void Clock::Start(TimePoint now) { started_ = started_.value_or(now); }

void Clock::PowerUp(TimePoint now) {
  Start(now);
  first_uptime_ = -Milliseconds(now);
}

std::int64_t Clock::Milliseconds(TimePoint now) const {
  return (now - started_.value_or(now)) / std::chrono::milliseconds(1);
}

std::uint32_t Clock::Uptime(TimePoint now) const {
  return static_cast<std::uint32_t>(first_uptime_ + Milliseconds(now));
}

std::uint32_t Clock::Calendar(TimePoint now) const {
  if (!has_calendar()) return 0;
  return static_cast<std::uint32_t>(first_date_ + Milliseconds(now) / 1000);
}

}  // namespace actuator::sim::iai_modbus

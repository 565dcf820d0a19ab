#include "client-examples/actuatorctl/check/ramps.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace actuator::ctl::check {
namespace {

// A shorter distance is mostly rounding.
constexpr double kLeastCounts = 4;
// A reading below this share of the greatest speed is from a ramp.
constexpr double kInRamp = 0.9;

}  // namespace

std::optional<double> AccelerationOf(std::span<const Gauging> move,
                                     double count) {
  const auto peak = std::ranges::max_element(move, {}, &Gauging::speed);
  std::vector<double> estimates;
  for (const Gauging& each : std::span(move.begin(), peak)) {
    if (each.gone < kLeastCounts * count ||
        each.speed > kInRamp * peak->speed) {
      continue;
    }
    // Solves (v - a t)² = 2 a x for a.
    const double lag = each.speed * each.seconds_later;
    const double sum = lag + each.gone;
    estimates.push_back(each.speed * each.speed /
                        (sum + std::sqrt((sum * sum) - (lag * lag))));
  }
  if (estimates.empty()) return std::nullopt;
  std::ranges::sort(estimates);
  return estimates[estimates.size() / 2];
}

std::optional<bool> BrakedHarderThan(double deceleration,
                                     std::span<const Gauging> move,
                                     double count) {
  std::optional<bool> harder;
  double peak = 0;
  for (const Gauging& each : move) {
    peak = std::max(peak, each.speed);
    // By the time of the speed, there was even less way left to stop in.
    const double room = std::max(each.to_go, kLeastCounts * count);
    if (each.speed * each.speed > 2 * deceleration * room) return true;
    if (each.speed > 0 && each.speed < kInRamp * peak &&
        each.to_go >= kLeastCounts * count &&
        each.speed * each.seconds_later < each.to_go / 2) {
      harder = false;
    }
  }
  return harder;
}

}  // namespace actuator::ctl::check

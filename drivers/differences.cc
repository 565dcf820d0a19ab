#include "drivers/differences.h"

namespace actuator {

std::vector<std::string> Differences(const Point& before, const Point& after) {
  std::vector<std::string> names;
  const auto compare = [&](const char* name, auto field) {
    if (before.*field != after.*field) names.emplace_back(name);
  };
  compare("type", &Point::type);
  compare("position", &Point::position);
  compare("speed", &Point::speed);
  compare("acceleration", &Point::acceleration);
  compare("deceleration", &Point::deceleration);
  compare("band", &Point::band);
  compare("push_force_percent", &Point::push_force_percent);
  compare("push_direction", &Point::push_direction);
  compare("zone_low", &Point::zone_low);
  compare("zone_high", &Point::zone_high);
  compare("jump", &Point::jump);
  compare("flag", &Point::flag);
  compare("dwell_ms", &Point::dwell_ms);
  compare("push_time_ms", &Point::push_time_ms);
  compare("moving_current", &Point::moving_current);
  compare("gain", &Point::gain);
  compare("max_acceleration", &Point::max_acceleration);
  return names;
}

}  // namespace actuator

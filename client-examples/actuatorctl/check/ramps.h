#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_RAMPS_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_RAMPS_H_

#include <optional>
#include <span>

// What a few readings tell of one move's ramps. They go by speed and distance,
// for a ramp is too short to be timed by polls. Lengths are in mm.

namespace actuator::ctl::check {

// A position, and the speed that was read next.
struct Gauging {
  double gone = 0;
  double to_go = 0;
  double seconds_later = 0;
  double speed = 0;
};

// Nothing if no reading fell well inside the ramp. `count` is a reading's step.
std::optional<double> AccelerationOf(std::span<const Gauging> move,
                                     double count);

// Whether it braked harder than that, or nothing if the readings do not tell.
std::optional<bool> BrakedHarderThan(double deceleration,
                                     std::span<const Gauging> move,
                                     double count);

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_RAMPS_H_

#ifndef ACTUATORD_DRIVERS_DIFFERENCES_H_
#define ACTUATORD_DRIVERS_DIFFERENCES_H_

#include <string>
#include <vector>

#include "drivers/setup.h"

namespace actuator {

// The names of the fields that differ. A rate counts once, by its value and
// not by its percentage.
std::vector<std::string> Differences(const Point& before, const Point& after);

}  // namespace actuator

#endif  // ACTUATORD_DRIVERS_DIFFERENCES_H_

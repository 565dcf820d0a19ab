#ifndef ACTUATORD_DRIVERS_SCAN_H_
#define ACTUATORD_DRIVERS_SCAN_H_

#include <functional>
#include <optional>
#include <vector>

#include "drivers/driver.h"

namespace actuator {

using Identified = Task<absl::StatusOr<std::optional<FoundController>>>;

// Asks `identify` about each address from 0 to `count` - 1.
Task<absl::StatusOr<std::vector<FoundController>>> ScanAddresses(
    int count, std::function<Identified(int address)> identify);

}  // namespace actuator

#endif  // ACTUATORD_DRIVERS_SCAN_H_

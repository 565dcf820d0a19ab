#include "drivers/scan.h"

#include <algorithm>

#include "drivers/base/errors.h"

namespace actuator {

Task<absl::StatusOr<std::vector<FoundController>>> ScanAddresses(
    int count, std::function<Identified(int address)> identify) {
  std::vector<FoundController> controllers;
  for (int address = 0; address < count; ++address) {
    CO_ASSIGN_OR_RETURN(const auto found, co_await identify(address));
    if (found) controllers.push_back(*found);
  }
  if (std::ranges::count(controllers, true, &FoundController::duplicate) ==
      count) {
    co_return Error(Reason::kOffline,
                    "every address is answered by garbage: check the wiring, "
                    "the termination and the baud rate");
  }
  co_return controllers;
}

}  // namespace actuator

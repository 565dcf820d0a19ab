#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_BY_HAND_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_BY_HAND_H_

#include <optional>
#include <vector>

#include "client-examples/actuatorctl/check/protocol_check.h"

// The steps of a thorough check that the person does, on several protocols.

namespace actuator::ctl::check {

// Has the controller switched off and on, and finds boot_ms.
void CyclePower(Trial& trial, ProtocolCheck& protocol);

struct InputStart {
  bool moved = false;
  std::vector<Exchange> exchanges;  // Up to its rest.
};

// Has the axis homed by its parallel input, which is its last motion. Nothing
// if that is skipped or does not end, and `finding` then says so.
std::optional<InputStart> HomeByInput(Trial& trial,
                                      const ProtocolCheck& protocol,
                                      const char* finding);

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_BY_HAND_H_

#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_MANUAL_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_MANUAL_H_

#include <string>

#include "client-examples/actuatorctl/cli/command.h"

namespace actuator::ctl {

// For a command or a group or, given null, for the program.
std::string Help(const Program& program, const Command* command);
// In roff, for section 1.
std::string ManualPage(const Program& program);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_MANUAL_H_

#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_COMPLETION_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_COMPLETION_H_

#include <string>

#include "client-examples/actuatorctl/cli/command.h"

namespace actuator::ctl {

// A script that gives bash tab completion for the program.
std::string BashCompletion(const Program& program);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CLI_COMPLETION_H_

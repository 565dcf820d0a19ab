#ifndef ACTUATORD_SERVER_MAIN_DAEMON_H_
#define ACTUATORD_SERVER_MAIN_DAEMON_H_

#include <string>

#include "server/config/config.h"
#include "server/host/logger.h"

namespace actuator {

// Serves until SIGTERM or SIGINT, and returns the exit code. An empty `path` is
// the demo's, which cannot be reloaded and keeps no record.
int Serve(Config config, std::string path, std::string version,
          StderrLogger& log);

}  // namespace actuator

#endif  // ACTUATORD_SERVER_MAIN_DAEMON_H_

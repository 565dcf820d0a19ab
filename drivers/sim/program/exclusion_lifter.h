#ifndef ACTUATORD_DRIVERS_SIM_PROGRAM_EXCLUSION_LIFTER_H_
#define ACTUATORD_DRIVERS_SIM_PROGRAM_EXCLUSION_LIFTER_H_

#include <map>
#include <string>

#include "drivers/sim/program/poller.h"

namespace actuator::sim {

// TIOCEXCL belongs to a pty and not to the client that set it, so it would
// lock the next client out. This lifts it when a client closes the pty.
class ExclusionLifter {
 public:
  explicit ExclusionLifter(Poller& poller) : poller_(poller) {}
  ~ExclusionLifter() { poller_.Forget(inotify_.get()); }

  absl::Status Add(const std::string& path, int slave);
  void Remove(int slave);

 private:
  void Read();

  Poller& poller_;
  Descriptor inotify_;
  std::map<int, int> slaves_;  // By watch.
};

}  // namespace actuator::sim

#endif  // ACTUATORD_DRIVERS_SIM_PROGRAM_EXCLUSION_LIFTER_H_

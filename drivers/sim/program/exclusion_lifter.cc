#include "drivers/sim/program/exclusion_lifter.h"

#include <sys/inotify.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <set>

namespace actuator::sim {

absl::Status ExclusionLifter::Add(const std::string& path, int slave) {
  if (!inotify_) {
    inotify_ = Descriptor(inotify_init1(IN_NONBLOCK | IN_CLOEXEC));
    if (!inotify_) return SystemError("start inotify");
    poller_.Watch(inotify_.get(), [this] { Read(); });
  }
  const int watch =
      inotify_add_watch(inotify_.get(), path.c_str(), IN_OPEN | IN_CLOSE);
  if (watch < 0) return SystemError("watch a pty");
  slaves_[watch] = slave;
  return absl::OkStatus();
}

void ExclusionLifter::Remove(int slave) {
  std::erase_if(slaves_, [&](const auto& entry) {
    if (entry.second != slave) return false;
    inotify_rm_watch(inotify_.get(), entry.first);
    return true;
  });
}

void ExclusionLifter::Read() {
  std::set<int> closed;
  // A watch on a file reports no name, so its events have no tail.
  inotify_event event{};
  while (read(inotify_.get(), &event, sizeof event) > 0) {
    if ((event.mask & IN_CLOSE) != 0) closed.insert(event.wd);
    if ((event.mask & IN_OPEN) != 0) closed.erase(event.wd);
  }
  for (const int watch : closed) {
    const auto found = slaves_.find(watch);
    if (found != slaves_.end()) ioctl(found->second, TIOCNXCL);
  }
}

}  // namespace actuator::sim

#ifndef ACTUATORD_SERVER_HTTP_CONTROL_H_
#define ACTUATORD_SERVER_HTTP_CONTROL_H_

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "server/access/access.h"
#include "server/http/press.h"

namespace actuator::http {

// What the page is told of a press.
struct PressState {
  std::string id;
  Duration heartbeat{};
  std::optional<absl::Status> result;  // Absent until it has ended.
};

// The page's presses. HTTP may repeat, delay and reorder requests, so none of
// them both describes a command and starts it:
//
//   Begin    takes the command and gives it an id. Only a stop runs at once.
//   Hold     starts it, and must come again within each jog_heartbeat.
//   Release  ends it.
//
// A press that has ended stays so, and an id is never given twice. All calls
// answer at once, so that none ties up a connection that a stop may need.
class Control {
 public:
  static constexpr size_t kMostPresses = 1024;
  // How long a press is remembered after its page has fallen silent.
  static constexpr Duration kMemory = std::chrono::seconds(10);

  Control(Cell& cell, const Access& access, Logger& log)
      : cell_(cell), access_(access), log_(log) {}

  absl::StatusOr<PressState> Begin(PageCommand command, const Identity& who,
                                   const Credentials& credentials);
  absl::StatusOr<PressState> Hold(const std::string& id);
  absl::StatusOr<PressState> Release(const std::string& id);

  // Ends the presses that are no longer allowed. It also ends those that have
  // not started, because the reload may have changed what their positions mean.
  void OnReload(bool still_on);

 private:
  struct Entry {
    explicit Entry(Scheduler& scheduler) : timer(scheduler) {}
    std::shared_ptr<Press> press;
    Identity who;
    Credentials credentials;
    Duration heartbeat{};
    TimePoint deadline;
    Timer timer;
    Subscription stops;
  };
  using Entries = std::map<std::string, Entry>;

  // The command's axis, or why it is refused. Null for a stop, which is always
  // admitted.
  absl::StatusOr<std::shared_ptr<Axis>> Admit(const PageCommand& command,
                                              const Identity& who) const;
  void Extend(Entries::iterator entry);
  static PressState StateOf(Entries::const_iterator entry);

  Cell& cell_;
  const Access& access_;
  Logger& log_;
  Entries entries_;
};

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_CONTROL_H_

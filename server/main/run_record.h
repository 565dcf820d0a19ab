#ifndef ACTUATORD_SERVER_MAIN_RUN_RECORD_H_
#define ACTUATORD_SERVER_MAIN_RUN_RECORD_H_

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/cell/owed_stop.h"
#include "server/config/config.h"
#include "server/main/state_folder.h"

namespace actuator {

// What the daemon leaves on disk for its next run, for --stop-all and for
// --reload. With no state folder it reads and keeps nothing. No Keep method
// blocks.
class RunRecord {
 public:
  struct Reload {
    int process = 0;
    TimePoint began;
    std::string refusal;  // Empty if the file was taken.
  };

  explicit RunRecord(Logger& log);
  // A record that keeps nothing, for the reason `why`.
  RunRecord(Logger& log, std::string_view why);

  // Why nothing is kept, if so.
  const absl::Status& status() const { return folder_.status(); }
  void Flush();

  // What is damaged is logged and left out.
  std::vector<OwedStop> ReadOwedStops();
  void KeepOwedStops(std::vector<OwedStop> stops);

  // The lines and axes of a run from the file at `path` that did not end in
  // good order.
  std::optional<Config> ReadInForce(const std::string& path);
  void KeepInForce(const std::string& path, const Config& config);
  void ForgetInForce();

  // The latest reload of whichever process holds the folder.
  static std::optional<Reload> ReadReload();
  void KeepReload(TimePoint began, const absl::Status& outcome);

 private:
  void Write(std::string name, StateFolder::Content content);
  void ReportDamage(const std::string& name, const absl::Status& cause);

  Logger& log_;
  absl::StatusOr<std::unique_ptr<StateFolder>> folder_;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_MAIN_RUN_RECORD_H_

#ifndef ACTUATORD_SERVER_MAIN_STATE_FOLDER_H_
#define ACTUATORD_SERVER_MAIN_STATE_FOLDER_H_

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/runtime/log.h"

namespace actuator {

// A private folder in $RUNTIME_DIRECTORY, which one process holds at a time.
// A thread of its own replaces each file whole, so a crash tears none.
class StateFolder {
 public:
  // Called on that thread. Nothing means that the file is to be removed.
  using Content = std::function<std::optional<std::string>()>;

  // The error says why there is none to be had.
  static absl::StatusOr<std::unique_ptr<StateFolder>> Take(Logger& log);
  // Reads a file without taking the folder. Nothing if there is no such file.
  static std::optional<absl::StatusOr<std::string>> Read(
      const std::string& name);

  ~StateFolder();

  // Never blocks. Files are written in the order of their latest calls, and a
  // write that fails is tried again.
  void Write(std::string name, Content content);
  // Waits a moment, and no longer, for what is unwritten.
  void Flush();

 private:
  struct Writer;

  explicit StateFolder(std::shared_ptr<Writer> writer)
      : writer_(std::move(writer)) {}

  const std::shared_ptr<Writer> writer_;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_MAIN_STATE_FOLDER_H_

#ifndef ACTUATORD_SERVER_HTTP_PRESS_H_
#define ACTUATORD_SERVER_HTTP_PRESS_H_

#include <memory>
#include <optional>
#include <string>

#include "server/cell/cell.h"
#include "server/http/command.h"

namespace actuator::http {

// One press of a button: the caller of one command, which runs once at most.
// While that runs, it keeps itself alive.
class Press : public std::enable_shared_from_this<Press> {
 public:
  Press(Cell& cell, Logger& log, PageCommand command, std::string who);

  // The first call starts the command, and later ones are a jog's heartbeat.
  void Hold();
  // Ends the command, or keeps it from ever starting. A stop goes on.
  void End(const absl::Status& why);
  // The button was let go. A jog ends normally, and anything else as by End.
  void Release();
  // Logs the command as refused, without starting it.
  void Refuse(const absl::Status& why) { Finish(why); }

  const PageCommand& command() const { return command_; }
  bool started() const { return started_; }
  const std::optional<absl::Status>& result() const { return result_; }

 private:
  Task<> Execute(std::shared_ptr<Press> self);
  Task<absl::Status> Perform();
  Task<absl::Status> StopAll();
  Task<absl::Status> RunMove();
  Task<absl::Status> RunJog();
  void Finish(const absl::Status& status);

  Cell& cell_;
  Logger& log_;
  const PageCommand command_;
  Caller caller_;
  bool started_ = false;
  std::weak_ptr<Owner> run_;
  std::weak_ptr<Jog> jog_;
  std::string motion_id_;
  std::optional<absl::Status> result_;
};

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_PRESS_H_

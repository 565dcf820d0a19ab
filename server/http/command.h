#ifndef ACTUATORD_SERVER_HTTP_COMMAND_H_
#define ACTUATORD_SERVER_HTTP_COMMAND_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/axis/motion.h"

namespace actuator::http {

// What one of the page's buttons asks for.
struct PageCommand {
  enum class Verb : uint8_t {
    kStop,
    kStopAll,
    kSetServo,
    kResetAlarm,
    kHome,
    kMove,
    kJog,
  };

  bool stops() const { return verb == Verb::kStop || verb == Verb::kStopAll; }
  bool moves() const {
    return verb == Verb::kHome || verb == Verb::kMove || verb == Verb::kJog;
  }

  Verb verb = Verb::kStop;
  std::string_view name;  // The name of the matching gRPC call.
  MotionRequest request;  // Its axis counts for every verb but kStopAll.
  bool servo_on = false;
  std::string arguments;  // For the audit log.
};

// From a query such as "do=Move&axis=x&position=12.5&speed_percent=10".
absl::StatusOr<PageCommand> ParseCommand(std::string_view query);

}  // namespace actuator::http

#endif  // ACTUATORD_SERVER_HTTP_COMMAND_H_

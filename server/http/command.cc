#include "server/http/command.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "server/http/query.h"

namespace actuator::http {
namespace {

using Verb = PageCommand::Verb;

// In the order of Verb.
constexpr auto kNames = std::to_array<std::string_view>(
    {"Stop", "StopAll", "SetServo", "ResetAlarm", "Home", "Move", "Jog"});

absl::Status Invalid(std::string_view message) {
  return Error(Reason::kInvalidArgument, message);
}

absl::StatusOr<double> Number(std::string_view query, const std::string& name) {
  double value = 0;
  if (!absl::SimpleAtod(Parameter(query, name).value_or(""), &value) ||
      !std::isfinite(value)) {
    return Invalid(name + " must be a number");
  }
  return value;
}

absl::Status ReadMove(std::string_view query, PageCommand& command) {
  MotionRequest& request = command.request;
  request.named_position = Parameter(query, "named_position");
  if (request.named_position.has_value() ==
      Parameter(query, "position").has_value()) {
    return Invalid("give either position or named_position");
  }
  if (request.named_position) {
    command.arguments = "named_position: \"" + *request.named_position + "\"";
  } else {
    ASSIGN_OR_RETURN(request.value, Number(query, "position"));
    command.arguments = absl::StrFormat("position: %.15g", request.value);
  }
  ASSIGN_OR_RETURN(const double percent, Number(query, "speed_percent"));
  request.profile.speed_percent = percent;
  absl::StrAppendFormat(&command.arguments, " speed_percent: %.15g", percent);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PageCommand> ParseCommand(std::string_view query) {
  const std::string name = Parameter(query, "do").value_or("");
  const auto* const found = std::ranges::find(kNames, std::string_view(name));
  if (found == kNames.end()) {
    return Invalid(
        "do must be Stop, StopAll, SetServo, ResetAlarm, Home, Move or Jog");
  }
  PageCommand command{.verb = static_cast<Verb>(found - kNames.begin()),
                      .name = *found};
  if (command.verb == Verb::kStopAll) return command;

  MotionRequest& request = command.request;
  request.axis = Parameter(query, "axis").value_or("");
  if (request.axis.empty()) return Invalid("give an axis");
  if (command.verb == Verb::kSetServo) {
    const std::string on = Parameter(query, "on").value_or("");
    if (on != "true" && on != "false")
      return Invalid("on must be true or false");
    command.servo_on = on == "true";
    command.arguments = "on: " + on;
  } else if (command.verb == Verb::kHome) {
    request.kind = MotionKind::kHome;
  } else if (command.verb == Verb::kMove) {
    RETURN_IF_ERROR(ReadMove(query, command));
  } else if (command.verb == Verb::kJog) {
    ASSIGN_OR_RETURN(const double percent, Number(query, "velocity_percent"));
    request.jog = {.value = percent, .percent = true};
    command.arguments = absl::StrFormat("velocity_percent: %.15g", percent);
  }
  return command;
}

}  // namespace actuator::http

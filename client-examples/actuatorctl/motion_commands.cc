#include <algorithm>
#include <array>

#include "absl/strings/str_split.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/commands.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"
#include "client-examples/actuatorctl/session.h"
#include "client-examples/actuatorctl/stop_commands.h"

namespace actuator::ctl {
namespace {

using enum Kind;
using Parameters = std::vector<Parameter>;

Parameters operator+(Parameters first, const Parameters& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

Parameters StartOptions() {
  return {{"--detach", kFlag, "Return once it has begun; `wait` gives its end"},
          {"--request-id", kText,
           "Makes a retry safe: the same id never moves twice"}};
}

Parameters MoveParameters() {
  return {
      AxisOperand(),
      {"[POSITION]", kText, "Where to go, in the axis's unit or by its name"},
      {"--by", kNumber, "Or a signed distance"},
      {"--point", kIndex, "Or a stored point"},
      {"--speed", kNumber, "The top speed, per second"},
      {"--speed-percent", kNumber, "Or as a percentage"},
      {"--acceleration", kNumber, "The acceleration, per second squared"},
      {"--acceleration-percent", kNumber, "Or as a percentage"},
      {"--deceleration", kNumber, "The deceleration, per second squared"},
      {"--deceleration-percent", kNumber, "Or as a percentage"},
      {"--push-force-percent", kNumber,
       "Push on, with this % of rated current"},
      {"--push-range", kNumber, "How far past the target the push may go"},
      {"--push-direction",
       kChoice,
       "The push's way, if not the move's",
       {"positive", "negative"}},
  };
}

absl::StatusOr<v1::MoveRequest> ToMove(const Arguments& arguments) {
  if (std::ranges::count(
          std::array{arguments.Has("position"), arguments.Has("by"),
                     arguments.Has("point")},
          true) != 1) {
    return BadInput("give one target: a position, --by or --point");
  }
  auto request = From<v1::MoveRequest>(arguments);
  const std::string position = arguments.Text("position");
  if (!position.empty() && !ParseNumber(position)) {
    if (BeginsLikeNumber(position)) {
      return BadInput(
          "POSITION must be a number, such as 12.5, or a name, not %s",
          Quoted(position));
    }
    request.set_named_position(position);
  }
  if (const auto by = arguments.Number("by")) request.set_distance(*by);
  const std::optional<double> force = arguments.Number("push_force_percent");
  const std::optional<double> range = arguments.Number("push_range");
  const std::string direction = arguments.Text("push_direction");
  if (!force && !range && direction.empty()) return request;
  if (!force || !range) {
    return BadInput("a push needs --push-force-percent and --push-range");
  }
  v1::Push& push = *request.mutable_push();
  push.set_force_percent(*force);
  push.set_range(*range);
  if (!direction.empty()) {
    push.set_direction(direction == "positive" ? v1::DIRECTION_POSITIVE
                                               : v1::DIRECTION_NEGATIVE);
  }
  return request;
}

// AXIS=POSITION or AXIS, then any of move's options as ,NAME=VALUE.
absl::StatusOr<v1::MoveRequest> ToMember(const std::string& text) {
  const Parameters parameters = MoveParameters();
  std::vector<std::string> items = absl::StrSplit(text, ',');
  const size_t equals = items[0].find('=');
  if (equals != std::string::npos) {
    items.push_back("position" + items[0].substr(equals));
  }
  items[0] = "axis=" + items[0].substr(0, equals);
  Arguments arguments;
  for (const std::string& item : items) {
    const std::pair<std::string, std::string> setting =
        absl::StrSplit(item, absl::MaxSplits('=', 1));
    const std::string key = ToSnakeCase(setting.first);
    const auto parameter = std::ranges::find(parameters, key, &Parameter::key);
    if (parameter == parameters.end() || arguments.Has(key)) {
      return BadInput(
          "%s is repeated, or is not NAME=VALUE for an option of move",
          Quoted(item));
    }
    CTL_RETURN_IF_ERROR(arguments.Add(*parameter, setting.second));
  }
  return ToMove(arguments);
}

std::string Describe(Session& session, const v1::Motion& motion) {
  return DescribeMotion(motion, session.UnitOf(motion.axis())) + "\n";
}

// Shows the axes' warnings, unless the motion failed for a cause that has
// nothing to do with them.
void NoteWarnings(Session& session, const std::vector<std::string>& axes,
                  const absl::Status& ended) {
  const bool about_axis =
      ended.ok() || absl::IsAborted(ended) || absl::IsFailedPrecondition(ended);
  if (session.json() || !about_axis) return;
  for (const std::string& axis : axes) {
    const auto status = session.StatusOf(axis);
    if (!status.ok()) continue;
    for (const v1::Alarm& warning : status->warnings()) {
      // DescribeMotion already says that the speed was limited.
      if (warning.name() != "SPEED_LIMITED") NoteWarning(axis, warning);
    }
  }
}

template <typename Request, typename Response>
absl::Status RunMotion(Session& session,
                       UnaryMethod<Actuator, Request, Response> method,
                       const Request& request,
                       const std::vector<std::string>& axes) {
  Response response;
  const absl::Status status =
      session.Call(method, request, response, Patience::kUnbounded);
  if (session.connected() &&
      (session.signal() != 0 || absl::IsDeadlineExceeded(status))) {
    return StopAndReport(session, axes);
  }
  NoteWarnings(session, axes, status);
  CTL_RETURN_IF_ERROR(status);
  std::string text;
  if constexpr (std::is_same_v<Response, v1::MoveGroupResponse>) {
    for (const auto& motion : response.motions())
      text += Describe(session, motion);
  } else {
    text = Describe(session, response.motion());
  }
  session.Show(response, text);
  return absl::OkStatus();
}

absl::Status Home(Session& session, const Arguments& arguments) {
  return RunMotion(session, &Actuator::Home, From<v1::HomeRequest>(arguments),
                   arguments.List("axis"));
}

absl::Status Move(Session& session, const Arguments& arguments) {
  CTL_ASSIGN_OR_RETURN(const v1::MoveRequest request, ToMove(arguments));
  return RunMotion(session, &Actuator::Move, request, {request.axis()});
}

absl::Status MoveGroup(Session& session, const Arguments& arguments) {
  auto request = From<v1::MoveGroupRequest>(arguments);
  std::vector<std::string> axes;
  for (const std::string& text : arguments.List("move")) {
    CTL_ASSIGN_OR_RETURN(const v1::MoveRequest move, At(text, ToMember(text)));
    *request.add_moves() = move;
    axes.push_back(move.axis());
  }
  return RunMotion(session, &Actuator::MoveGroup, request, axes);
}

absl::Status Inch(Session& session, const Arguments& arguments) {
  auto request = From<v1::InchRequest>(arguments);
  if (const std::string way = arguments.Text("direction"); way.size() == 1) {
    request.set_direction(way == "+" ? v1::DIRECTION_POSITIVE
                                     : v1::DIRECTION_NEGATIVE);
  }
  return RunMotion(session, &Actuator::Inch, request, {request.axis()});
}

absl::Status Wait(Session& session, const Arguments& arguments) {
  absl::Status status = session.Ask(
      &Actuator::WaitMotion, From<v1::WaitMotionRequest>(arguments),
      [&](const auto& response) {
        NoteWarnings(session, {response.motion().axis()}, absl::OkStatus());
        return Describe(session, response.motion());
      },
      Patience::kUnbounded);
  if (!absl::IsCancelled(status) && !absl::IsDeadlineExceeded(status)) {
    return status;
  }
  return At("the motion was not stopped, only the wait for it", status);
}

// For the calls that answer with a status.
template <typename Request, typename Response>
absl::Status Change(Session& session,
                    UnaryMethod<Actuator, Request, Response> method,
                    const Arguments& arguments) {
  auto request = From<Request>(arguments);
  if constexpr (requires { request.on(); }) {
    request.set_on(arguments.Text("state") == "on");
  }
  return session.Ask(method, request, [&](const Response& response) {
    return DescribeStatus(response.status(), session.UnitOf(request.axis()));
  });
}

template <auto kMethod>
absl::Status Change(Session& session, const Arguments& arguments) {
  return Change(session, kMethod, arguments);
}

std::string Lasts(const google::protobuf::Duration& ttl) {
  return absl::StrFormat("the lease lasts %g s unless renewed", SecondsOf(ttl));
}

absl::Status AcquireLease(Session& session, const Arguments& arguments) {
  return session.Ask(&Actuator::AcquireLease,
                     From<v1::AcquireLeaseRequest>(arguments),
                     [](const v1::AcquireLeaseResponse& response) {
                       Note(Lasts(response.ttl()));
                       return response.token();
                     });
}

absl::Status RenewLease(Session& session, const Arguments& arguments) {
  return session.Ask(
      &Actuator::RenewLease, From<v1::RenewLeaseRequest>(arguments),
      [](const auto& response) { return Lasts(response.ttl()); });
}

absl::Status ReleaseLease(Session& session, const Arguments& arguments) {
  return session.Ask(&Actuator::ReleaseLease,
                     From<v1::ReleaseLeaseRequest>(arguments),
                     [](const auto&) { return "the lease is released"; });
}

}  // namespace

std::vector<Command> MotionCommands() {
  const Parameter axis = AxisOperand();
  const Parameter state = {"STATE", kChoice, "Its new state", {"on", "off"}};
  const Parameter token = {"[TOKEN]", kText, "The lease's; default: --lease"};
  const Parameter ttl = {"--ttl", kSeconds, "Its time to live, 0.1 to 3600"};
  const std::string ctrl_c =
      "It returns on arrival. Ctrl-C stops the motion, and says where it "
      "rests.";
  return {
      {"servo",
       "Energise or release a motor",
       {axis, state},
       {"servo slide on"},
       Change<&Actuator::SetServo>},
      {"brake",
       "Apply or release a brake",
       {axis, state},
       {"brake lift on"},
       Change<&Actuator::SetBrake>,
       "The servo must be off. Releasing it can let a vertical axis fall."},
      {"reset",
       "Clear an axis's alarms",
       {axis},
       {"reset ram"},
       Change<&Actuator::ResetAlarm>},
      {"home",
       "Find the home position",
       Parameters{axis} + StartOptions(),
       {"home slide"},
       Home,
       ctrl_c},
      {"move",
       "Move to a position or a name, by a distance, or to a stored point",
       MoveParameters() + StartOptions(),
       {"move slide 120.5 --speed 200", "move slide load", "move slide --by -5",
        "move slide --point 3 --detach",
        "move ram 40 --push-force-percent 15 --push-range 10"},
       Move,
       ctrl_c},
      {"move-group",
       "Start several moves together",
       Parameters{{"MOVE...", kText,
                   "AXIS=POSITION or AXIS, then any option of move as "
                   ",NAME=VALUE"}} +
           StartOptions(),
       {"move-group slide=load ram=20,speed=50",
        "move-group slide,by=-5 ram,point=2"},
       MoveGroup,
       "If one fails, the rest stop. " + ctrl_c},
      {"inch",
       "Move one small step",
       Parameters{
           axis,
           {"DIRECTION",
            kChoice,
            "The way to go",
            {"+", "-", "positive", "negative"}},
           {"[DISTANCE]", kNumber, "How far; default: the axis's own step"}} +
           StartOptions(),
       {"inch slide +", "inch slide - 0.5"},
       Inch,
       ctrl_c},
      JogCommand(),
      StopCommand(),
      StopAllCommand(),
      {"wait",
       "Wait for a detached motion's end",
       {{"ID", kText, "The motion's id, as --detach printed it"}},
       {"wait 5498a68f-17"},
       Wait,
       "It ends as the motion's own command would have. Ctrl-C stops nothing."},
      {"lease", "Reserve axes for one client"},
      {"lease acquire",
       "Reserve axes, and print the token for --lease",
       {{"AXES...", kAxis, "The axes' names"},
        {"--holder", kText, "Who is asking, for others to read"},
        ttl},
       {"lease acquire slide lift --ttl 600 --holder commissioning"},
       AcquireLease,
       "To hold it in a shell: export ACTUATORD_LEASE=$(actuatorctl lease "
       "acquire slide --ttl 600). By default it lasts 10 s."},
      {"lease renew",
       "Extend a lease",
       {token, ttl},
       {"lease renew --ttl 600"},
       RenewLease},
      {"lease release",
       "End a lease",
       {token},
       {"lease release"},
       ReleaseLease},
  };
}

}  // namespace actuator::ctl

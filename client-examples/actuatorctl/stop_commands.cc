#include "client-examples/actuatorctl/stop_commands.h"

#include <thread>

#include "absl/strings/str_join.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"
#include "client-examples/actuatorctl/session.h"

namespace actuator::ctl {
namespace {

struct StopOutcome {
  std::string axis;
  absl::Status status;
  v1::StopResponse response;
};

// Stop answers only at rest, so no axis's call may wait for another's. The
// session must have connected.
std::vector<StopOutcome> StopTogether(Session& session,
                                      const std::vector<std::string>& axes,
                                      Patience patience) {
  std::vector<StopOutcome> outcomes(axes.size());
  std::vector<std::jthread> calls;
  for (size_t i = 0; i < axes.size(); ++i) {
    outcomes[i].axis = axes[i];
    calls.emplace_back([&session, patience, &outcome = outcomes[i]] {
      v1::StopRequest request;
      request.set_axis(outcome.axis);
      outcome.status =
          session.Call(&Actuator::Stop, request, outcome.response, patience);
    });
  }
  calls.clear();
  return outcomes;
}

// The first failure's code and reason, with a message that names every axis.
absl::Status Combine(const std::vector<StopOutcome>& failed) {
  std::vector<std::string> reports;
  reports.reserve(failed.size());
  for (const StopOutcome& each : failed) {
    reports.push_back(absl::StrFormat("%s is NOT known to be at rest: %s",
                                      each.axis, each.status.message()));
  }
  return Reworded(failed.front().status, absl::StrJoin(reports, "; "));
}

absl::Status StopAll(Session& session, const Arguments& /*arguments*/) {
  v1::StopAllResponse response;
  CTL_RETURN_IF_ERROR(
      session.Call(&Actuator::StopAll, {}, response, Patience::kUnbounded));
  Table lines;
  std::vector<std::string> failed;
  for (const v1::StopResult& result : response.results()) {
    if (!result.stopped()) failed.push_back(result.axis());
    lines.push_back(
        {result.stopped()
             ? DescribeStatus(result.status(), session.UnitOf(result.axis()))
             : absl::StrFormat("%s: NOT known to be at rest: %s [%s]",
                               result.axis(), result.message(),
                               result.reason())});
  }
  session.Show(response, FormatTable(lines));
  if (failed.empty()) return absl::OkStatus();
  return Failure(absl::StatusCode::kUnknown, "OUTCOME_UNKNOWN",
                 "not known to be at rest: " + absl::StrJoin(failed, ", "));
}

absl::Status Stop(Session& session, const Arguments& arguments) {
  const std::vector<std::string> axes = arguments.List("axes");
  if (axes.empty()) return StopAll(session, arguments);
  CTL_RETURN_IF_ERROR(session.Connect());
  std::vector<StopOutcome> failed;
  for (const StopOutcome& each :
       StopTogether(session, axes, Patience::kUnbounded)) {
    if (!each.status.ok()) {
      failed.push_back(each);
      continue;
    }
    session.Show(each.response,
                 session.json() ? ""
                                : DescribeStatus(each.response.status(),
                                                 session.UnitOf(each.axis)));
  }
  if (failed.empty()) return absl::OkStatus();
  return axes.size() == 1 ? failed.front().status : Combine(failed);
}

}  // namespace

// Cancelling a motion's call has already begun the stop. Calling Stop waits
// until the axis is at rest, and also stops a motion that was detached.
absl::Status StopAndReport(Session& session,
                           const std::vector<std::string>& axes) {
  session.TolerateInterrupt();
  std::vector<std::string> reports = {session.signal() != 0 ? "interrupted"
                                                            : "time ran out"};
  bool at_rest = true;
  for (const auto& [axis, stop, response] :
       StopTogether(session, axes, Patience::kCleanUp)) {
    at_rest = at_rest && stop.ok();
    if (stop.ok()) session.Show(response, "");
    reports.push_back(
        stop.ok() ? DescribeStatus(response.status(), session.UnitOf(axis))
                  : absl::StrFormat("%s is NOT known to be at rest: %s", axis,
                                    stop.message()));
  }
  const std::string message = absl::StrJoin(reports, "; ");
  if (!at_rest) {
    return Failure(absl::StatusCode::kUnknown, "OUTCOME_UNKNOWN", message);
  }
  if (session.signal() != 0) return Interrupted(message);
  return Failure(absl::StatusCode::kAborted, "TIMED_OUT", message);
}

Command StopCommand() {
  return {"stop",
          "Stop some axes, or all",
          {{"[AXES...]", Kind::kAxis, "The axes' names; default: all"}},
          {"stop slide", "stop slide ram", "stop"},
          Stop,
          "It needs no lease, and returns once the axes are at rest. One that "
          "fails holds up none of the others."};
}

Command StopAllCommand() {
  return {"stop-all", "Stop every axis",
          {},         {"stop-all"},
          StopAll,    "It fails unless every axis was read at rest."};
}

}  // namespace actuator::ctl

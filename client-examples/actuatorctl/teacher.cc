#include "client-examples/actuatorctl/teacher.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "absl/strings/str_join.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

// An axis that was jogged to a limit may read this far beyond it.
constexpr double kDitherCounts = 2.5;

absl::Status Refused(absl::string_view reason, absl::string_view why) {
  return Failure(absl::StatusCode::kFailedPrecondition, reason,
                 absl::StrFormat("nothing was taught: %s", why));
}

}  // namespace

absl::Status Teacher::Teach(const std::string& lesson) {
  if (const auto number = ParseInteger(lesson);
      number && std::in_range<uint32_t>(*number)) {
    return TeachPoint(static_cast<uint32_t>(*number));
  }
  if (BeginsLikeNumber(lesson) || !IsUtf8(lesson)) {
    return BadInput("%s is neither a point's number nor a name",
                    Quoted(lesson));
  }
  CTL_ASSIGN_OR_RETURN(const double position, ReadPosition());
  taught_[lesson] = position;
  Note(absl::StrFormat("%s is %s %s, once it is in the configuration",
                       StringLiteral(lesson), FormatNumber(position),
                       axis_.unit()));
  return absl::OkStatus();
}

absl::Status Teacher::TeachPoint(uint32_t number) {
  v1::TeachPointRequest request;
  request.set_axis(axis_.name());
  request.set_number(number);
  return session_.Ask(&Setup::TeachPoint, request, [&](const auto& response) {
    return absl::StrFormat("point %d is %s %s", number,
                           FormatNumber(response.point().position()),
                           axis_.unit());
  });
}

absl::StatusOr<double> Teacher::ReadPosition() {
  v1::GetStatusRequest request;
  request.set_axis(axis_.name());
  request.mutable_max_age();  // Zero, for a fresh reading.
  v1::GetStatusResponse response;
  CTL_RETURN_IF_ERROR(session_.Call(&Actuator::GetStatus, request, response));
  const v1::AxisStatus& status = response.status();
  if (axis_.require_homing() && !status.homed())
    return Refused("NOT_HOMED", "home the axis first");
  if (!status.has_position() || status.position_stale() ||
      (status.state() != v1::AXIS_STATE_STANDSTILL &&
       status.state() != v1::AXIS_STATE_DISABLED)) {
    return Refused("BUSY", "the axis is not known to be at rest");
  }
  double position = status.position();
  if (axis_.has_min()) position = std::max(position, axis_.min());
  if (axis_.has_max()) position = std::min(position, axis_.max());
  if (std::abs(position - status.position()) >
      kDitherCounts * axis_.resolution()) {
    return Refused("SOFT_LIMIT", "the axis is outside its soft limits");
  }
  return position;
}

std::string Teacher::PositionsLine() const {
  if (taught_.empty()) return "";
  std::map<std::string, double> all = taught_;
  all.insert(axis_.positions().begin(), axis_.positions().end());
  std::vector<std::string> entries;
  entries.reserve(all.size());
  for (const auto& [name, position] : all)
    entries.push_back(StringLiteral(name) + " = " + FormatNumber(position));
  return absl::StrFormat(
      "# For the [[axis]] named %s. Then run `actuatorctl reload`.\n"
      "positions = { %s }",
      StringLiteral(axis_.name()), absl::StrJoin(entries, ", "));
}

}  // namespace actuator::ctl

#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_PROCEDURE_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_PROCEDURE_H_

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "client-examples/actuatorctl/check/report.h"
#include "client-examples/actuatorctl/check/subject.h"

namespace actuator::ctl::check {

// In the axis's unit. Absent: about 5 mm, in about a second.
struct Wishes {
  std::optional<double> distance;
  std::optional<double> speed;
  bool thorough = false;
};

struct Outcome {
  Report report;
  std::string capture;  // The file to save.
};

// Refuses a protocol that has no check, and moves that are not small and slow.
absl::Status CanCheck(const AxisFacts& axis, const Wishes& wishes);

// Reads, asks, moves and judges. CanCheck must have agreed.
Outcome RunCheck(Subject& subject, const AxisFacts& axis, const Wishes& wishes,
                 const std::string& gateway_version);

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_PROCEDURE_H_

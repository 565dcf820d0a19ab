#include "drivers/bcc/finder.h"

#include <algorithm>
#include <cmath>

#include "drivers/bcc/link.h"
#include "drivers/bcc/protocol.h"
#include "drivers/bcc/units.h"

namespace actuator::bcc {
namespace {

using Basis = Proposal::Basis;
using std::chrono::milliseconds;

constexpr double kCommonLead = 10;
// A longer stroke than this, in mm, more likely means a finer encoder.
constexpr double kLongestLikelyStroke = 1200;

struct Told {
  std::optional<double> lead;
  std::optional<int32_t> plus_limit;
  std::optional<int32_t> minus_limit;
  bool slow = false;
};

std::vector<Proposal> Proposals(const Told& told) {
  std::vector<Proposal> axis;
  Scale scale = {.lead = told.lead.value_or(kCommonLead)};
  bool scale_known = told.lead.has_value();
  if (told.plus_limit && told.minus_limit &&
      *told.plus_limit > *told.minus_limit) {
    // The counts fall away from a home at the motor end.
    scale.motor_end = int64_t{*told.plus_limit} + *told.minus_limit < 0;
    const double plus = scale.ToMillimetres(*told.plus_limit);
    const double minus = scale.ToMillimetres(*told.minus_limit);
    // The limits may lie a little outside the stroke.
    const double low = std::ceil(std::max(0.0, std::min(plus, minus)));
    const double high = std::floor(std::max(plus, minus));
    scale_known = scale_known && high <= kLongestLikelyStroke;
    const Basis basis = scale_known ? Basis::kKnown : Basis::kGuess;
    const char* remark =
        scale_known ? "inside the controller's soft limits"
                    : "its soft limits, if lead and pulses_per_turn are right";
    if (low < high) {
      axis.push_back({"min", low, basis, remark});
      axis.push_back({"max", high, basis, remark});
    }
  }
  axis.push_back({"lead", scale.lead,
                  told.lead ? Basis::kKnown : Basis::kGuessOfScale,
                  told.lead ? "mm a turn, as the controller reports"
                            : "mm a turn, from the actuator's label"});
  axis.push_back({"pulses_per_turn", scale.pulses_per_turn,
                  scale_known ? Basis::kKnown : Basis::kGuessOfScale,
                  scale_known ? "not reported: an IAI RCP has 800"
                              : "800 on an IAI RCP; others may differ"});
  axis.push_back(
      {"home_code",
       static_cast<double>(scale.motor_end ? kHomeToMotorEnd : kHomeToFarEnd),
       Basis::kGuess, "7 homes to the motor end, 8 to the far end"});
  return axis;
}

Survey SurveyOf(const Told& told) {
  Survey survey = {.axes = {Proposals(told)}};
  if (told.slow) {
    survey.line.push_back(
        {"reply_delay_ms", static_cast<double>(kLongestReplyDelay),
         Basis::kKnown,
         "slow: delete this and baud, then run `actuatorctl init-line`"});
  }
  return survey;
}

Task<absl::StatusOr<std::optional<Survey>>> TakeSurvey(Channel& channel,
                                                       int address) {
  Bus bus;
  AxisLink link(bus, address);
  Told told;
  const TimePoint began = channel.Now();
  CO_ASSIGN_OR_RETURN(told.lead, co_await link.ReadLead(channel));
  CO_ASSIGN_OR_RETURN(told.plus_limit,
                      co_await link.TryReadWord(channel, Live(kSoftLimitPlus)));
  CO_ASSIGN_OR_RETURN(told.minus_limit, co_await link.TryReadWord(
                                            channel, Live(kSoftLimitMinus)));
  constexpr int kReads = 3;
  told.slow =
      channel.Now() - began >= milliseconds(kReads * kLongestReplyDelay);
  co_return SurveyOf(told);
}

std::vector<Finder::Rate> Rates() {
  Finder::Rate fallback = {.baud = kFallbackBaud, .factory = true};
  fallback.wait += milliseconds(kLongestReplyDelay);
  return {{.baud = GetProtocol().baud, .factory = true},
          fallback,
          {115200},
          {19200},
          {57600},
          {28800},
          {14400},
          {76800}};
}

}  // namespace

const Finder& GetFinder() {
  static const Finder finder = {
      .protocol = &GetProtocol(),
      .rates = Rates(),
      .duplicate_cure = "give each its own with its DIP switches",
      .survey = TakeSurvey};
  return finder;
}

}  // namespace actuator::bcc

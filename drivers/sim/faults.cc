#include "drivers/sim/faults.h"

#include <algorithm>
#include <utility>

namespace actuator::sim {
namespace {

using std::chrono_literals::operator""ms;

// In the order of the enumeration.
constexpr std::array<FaultInfo, kFaultCount> kCatalog = {{
    {Fault::kLostRequest, "lost-request", "No controller gets the request"},
    {Fault::kLostReply, "lost-reply", "The request is obeyed, the reply lost"},
    {Fault::kLostEnd, "lost-end", "The END or NG of an at motion is lost"},
    {Fault::kLateReply, "late-reply",
     "The reply is held back, with all that follows it", 150ms},
    {Fault::kDamagedRequest, "damaged-request",
     "A byte of the request turns to NUL, as on a parity error"},
    {Fault::kDamagedReply, "damaged-reply",
     "A byte of the reply turns to NUL, as on a parity error"},
    {Fault::kChangedRequest, "changed-request",
     "A digit of the request changes, which only a checksum reveals"},
    {Fault::kChangedReply, "changed-reply",
     "A digit of the reply changes, which only a checksum reveals"},
    {Fault::kSplitReply, "split-reply", "The reply comes in two pieces", 16ms},
    {Fault::kEchoJoined, "echo-joined",
     "The request comes back in one piece with the reply"},
    {Fault::kEchoApart, "echo-apart", "The request comes back as it is sent"},
    {Fault::kNoise, "noise", "A few stray bytes come before the reply"},
    {Fault::kHalfFrame, "half-frame", "Half a frame comes before the reply"},
    {Fault::kForeignFrame, "foreign-frame",
     "Another address's frame comes before the reply"},
    {Fault::kBabble, "babble", "Bytes without a terminator drown the reply",
     200ms},
    {Fault::kMute, "mute",
     "Requests are obeyed, and nothing at all comes back"},
}};

std::size_t Index(Fault fault) { return static_cast<std::size_t>(fault); }

}  // namespace

std::span<const FaultInfo> FaultCatalog() { return kCatalog; }

void Faults::SetProbability(Fault fault, double probability,
                            std::optional<Duration> delay) {
  plans_[Index(fault)].probability = probability;
  plans_[Index(fault)].delay = delay;
}

void Faults::Inject(Fault fault, OneShot shot) {
  if (shot.count > 0) plans_[Index(fault)].shots.push_back(std::move(shot));
}

void Faults::Clear() {
  for (Plan& plan : plans_) plan = Plan{.strikes = plan.strikes};
}

double Faults::probability(Fault fault) const {
  return plans_[Index(fault)].probability;
}

std::int64_t Faults::strikes(Fault fault) const {
  return plans_[Index(fault)].strikes;
}

std::optional<Duration> Faults::Draw(Fault fault, std::string_view request) {
  Plan& plan = plans_[Index(fault)];
  if (plan.probability <= 0 && plan.shots.empty()) return std::nullopt;

  Duration delay = plan.delay.value_or(kCatalog[Index(fault)].delay);
  const auto shot = std::find_if(
      plan.shots.begin(), plan.shots.end(), [&](const OneShot& candidate) {
        return request.find(candidate.match) != std::string_view::npos;
      });
  if (shot != plan.shots.end()) {
    delay = shot->delay.value_or(delay);
    if (--shot->count == 0) plan.shots.erase(shot);
  } else {
    // Not std::bernoulli_distribution, whose results differ between libraries.
    constexpr std::size_t kScale = std::size_t{1} << 30;
    // With no probability nothing is drawn, so that frames which a one-shot
    // passes over do not change the random sequence.
    if (plan.probability <= 0 ||
        static_cast<double>(Pick(kScale)) >= plan.probability * kScale) {
      return std::nullopt;
    }
  }
  ++plan.strikes;
  return delay;
}

}  // namespace actuator::sim

#include "client-examples/actuatorctl/check/by_hand.h"

#include <algorithm>
#include <chrono>
#include <cmath>

namespace actuator::ctl::check {
namespace {

// In seconds.
constexpr double kLongestPowerDown = 10;
constexpr double kLongestBoot = 30;
constexpr double kLongestStart = 0.3;
constexpr double kLongestHoming = 300;

}  // namespace

void CyclePower(Trial& trial, ProtocolCheck& protocol) {
  Subject& subject = trial.subject();
  const AxisState state = subject.State();
  if (!state.online || !state.at_rest) {
    return trial.NotTestable("boot_ms", "the axis is not at rest");
  }
  if (!trial.Offer({"boot_ms"},
                   "Switch the controller off. It may lose its home, and a "
                   "load may drop. Is it off now?")) {
    return;
  }
  if (!trial.Await(kLongestPowerDown,
                   [&] { return !subject.State().online; })) {
    return trial.NotTestable("boot_ms", "it was not switched off");
  }
  protocol.WhilePowerIsOff(trial);
  const size_t first = trial.Listen();
  if (!trial.Offer({"boot_ms"},
                   "Switch it on, and answer at that moment. Is it on now?")) {
    return;
  }

  // The gateway tries a silent controller only now and then, so all that is
  // known is that it was deaf to the last request that it did not answer.
  const auto switched_on = std::chrono::steady_clock::now();
  double since_last_miss = HUGE_VAL;
  const bool answered = trial.Await(kLongestBoot, [&] {
    trial.Listen();
    std::optional<double> missed;
    for (const Exchange& exchange : ToExchanges(trial.Frames(first))) {
      if (exchange.timed_out) missed = exchange.time;
      if (exchange.replies.empty()) continue;
      if (missed) since_last_miss = trial.line_frames().back().time - *missed;
      return true;
    }
    return false;
  });
  const std::chrono::duration<double> waited =
      std::chrono::steady_clock::now() - switched_on;
  trial.Expect(
      answered, "boot_ms",
      answered ? Milliseconds(waited.count() - since_last_miss)
               : "it stays silent",
      "it may have lost its rate or address: see `actuatorctl status`");
  if (answered) protocol.AfterPowerCycle(trial);
}

std::optional<InputStart> HomeByInput(Trial& trial,
                                      const ProtocolCheck& protocol,
                                      const char* finding) {
  if (trial.halted()) return std::nullopt;
  Subject& subject = trial.subject();
  const size_t first = trial.Listen();
  if (!trial.Offer({finding},
                   "If its parallel inputs are wired, switch the homing input "
                   "on and off. It may go all the way home. Have you?")) {
    return std::nullopt;
  }
  InputStart start;
  const auto has_moved = [&] {
    trial.Listen();
    start.exchanges = ToExchanges(trial.Frames(first));
    return std::ranges::any_of(start.exchanges, [&](const Exchange& each) {
      return protocol.ShowsMotion(each) == true;
    });
  };
  trial.Await(kLongestStart, has_moved);
  if (!trial.Await(kLongestHoming, [&] { return subject.State().at_rest; })) {
    trial.NotTestable(finding, "the axis did not come to rest");
    return std::nullopt;
  }
  start.moved = has_moved();
  return start;
}

}  // namespace actuator::ctl::check

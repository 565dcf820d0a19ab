#include "client-examples/actuatorctl/check/procedure.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/check/by_hand.h"
#include "client-examples/actuatorctl/check/capture.h"
#include "client-examples/actuatorctl/check/protocol_check.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/cli/terminal.h"
#include "client-examples/actuatorctl/formats/status.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl::check {
namespace {

constexpr double kUsualMillimetres = 5;
constexpr double kUsualShareOfTravel = 0.1;
constexpr double kLargestShareOfTravel = 0.25;
constexpr double kFewestCounts = 20;
constexpr double kShortestSeconds = 0.2;
// A person with a ruler is no more exact than this.
constexpr double kMeasuringError = 0.1;
constexpr double kTooFast = 1.25;
// Homing again is a small motion from within so many times the distance.
constexpr double kNearHome = 2;
constexpr double kStopAfterShare = 0.05;

constexpr auto kAssumptions = std::to_array<Assumption>({
    {"baud", "The controller answers at the line's rate and address"},
    {"wrong_baud", "At another rate it is silent, or sends garbage"},
    {"answers", "Every request is answered, in time and whole"},
    {"reply_delay_ms", "It replies well within the timeout"},
    {"state", "It is at rest, with no alarm"},
    {"boot_ms", "After power-on it may be silent for so long", kIfThorough},
    {"calls", "Each call of the check ends as it should"},
    {"servo_ready_ms", "The servo is ready soon after it is switched on"},
    {"homing_ms", "Homing ends at home, and shows it"},
    {"direction", "It moves the way that the configuration says"},
    {"distance", "It moves as far as the configuration says"},
    {"pace", "It moves no faster than was asked"},
    {"stale_done_ms", "A start shows in the status, at once or soon"},
    {"reading_error", "It settles at its target, give or take so many counts"},
    {"stop", "A stop ends a move short of its target"},
    {"eeprom_writes", "Reading and moving store nothing"},
});

using Maker = std::unique_ptr<ProtocolCheck> (*)(const AxisFacts&);

Maker MakerFor(const std::string& protocol) {
  if (protocol == "at") return CheckAt;
  if (protocol == "bcc") return CheckBcc;
  if (protocol == "iai-modbus") return CheckIaiModbus;
  return protocol == "sr4" ? CheckSr4 : nullptr;
}

double TravelOf(const AxisFacts& axis) {
  return axis.min && axis.max ? *axis.max - *axis.min : HUGE_VAL;
}

double DistanceFor(const AxisFacts& axis, const Wishes& wishes) {
  return wishes.distance.value_or(
      std::min(kUsualMillimetres / MillimetresPer(axis.unit),
               kUsualShareOfTravel * TravelOf(axis)));
}

class Procedure {
 public:
  Procedure(Trial& trial, ProtocolCheck& protocol)
      : trial_(trial), protocol_(protocol), axis_(trial.axis()) {}

  void Run(bool thorough) {
    const uint64_t writes = trial_.subject().EepromWrites();
    if (Begin()) {
      trial_.Listen();
      protocol_.Read(trial_);
      Move();
    }
    trial_.Listen();
    protocol_.Judge(trial_);
    if (!trial_.before().online) return;
    JudgeLine();
    if (thorough) {
      trial_.BeginExtras();
      protocol_.TryExtras(trial_);
      CyclePower(trial_, protocol_);
      trial_.Listen();
    }
    JudgeStores(trial_.subject().EepromWrites() - writes);
  }

 private:
  std::string Length(double value) const {
    return Figure(value) + " " + axis_.unit;
  }

  bool Begin() {
    const AxisState& state = trial_.before();
    if (!state.online) {
      Note(state.cause);
      trial_.NotHeld("baud", Figure(axis_.baud),
                     "check the cable, baud and address: see the message "
                     "above, or try `actuatord --discover`");
      trial_.Held("wrong_baud", state.garbled ? "garbage" : "silence");
      trial_.Halt("the axis is offline");
      return false;
    }
    trial_.Held("baud", Figure(axis_.baud));
    trial_.NotTestable("wrong_baud", "it answers at this rate");
    const bool ready = state.at_rest && !state.alarmed;
    trial_.Expect(ready, "state",
                  absl::StrFormat("%s, servo %s, at %s",
                                  state.homed ? "homed" : "not homed",
                                  state.servo_on ? "on" : "not on",
                                  Length(state.position)),
                  "see `actuatorctl status`; stop or reset it first");
    if (!ready) trial_.Halt("the axis is moving, or has an alarm");
    return true;
  }

  void Move() {
    if (!axis_.min || !axis_.max) {
      trial_.Halt("the axis needs min and max, to keep the moves inside them");
    }
    if (!trial_.halted()) protocol_.Prepare(trial_);
    if (!Ready() || !GoOut()) return;
    StopOnTheWay();
    protocol_.MoveMore(trial_);
    Order back = MoveTo(0, trial_.course().speed);
    protocol_.ShapeLastMove(back);
    trial_.Run(Purpose::kBack, back);
    if (trial_.halted()) return;
    const double home = axis_.offset;
    if (home >= *axis_.min && home <= *axis_.max &&
        std::abs(trial_.course().start - home) <=
            kNearHome * std::abs(trial_.course().distance)) {
      protocol_.HomeAgain(trial_);
    }
    if (!trial_.halted()) trial_.Held("calls");
  }

  // Asks, switches the servo on, homes, and lays the course.
  bool Ready() {
    Course& course = trial_.course();
    AxisState state = trial_.before();
    const std::string question = absl::StrFormat(
        "The axis will %s%smove back and forth within %s, at about %s/s%s. "
        "With a wrong scale it may go ten times as far.%s Is its way clear, "
        "and may it move?",
        state.servo_on ? "" : "be energised, ",
        state.homed ? ""
                    : "go all the way to its home, at its own homing speed, "
                      "then ",
        Length(course.distance), Length(course.speed),
        axis_.interruptible ? "" : ". Its motions cannot be interrupted",
        protocol_.Caution());
    if (!trial_.Confirm(question)) return false;

    if (state.servo_on) {
      trial_.NotTestable("servo_ready_ms", "the servo was on already");
    } else {
      Time("servo_ready_ms",
           trial_.Run(Purpose::kServo, {Order::Call::kServoOn}),
           "check the emergency stop and the servo input, and unplug any "
           "pendant; then cycle the power");
    }
    if (state.homed) {
      trial_.NotTestable("homing_ms", "it was homed already");
    } else {
      Time("homing_ms", trial_.Run(Purpose::kHome, {Order::Call::kHome}),
           "see the homing keys on the protocol's page");
    }
    if (trial_.halted()) return false;

    if (!trial_.steps().empty()) state = trial_.steps().back().after;
    course.start = std::clamp(state.position, *axis_.min, *axis_.max);
    if (std::abs(course.start - state.position) >
        kMeasuringError * course.distance) {
      trial_.Halt("the axis is outside min and max; move it inside first");
    }
    if (course.start - *axis_.min > *axis_.max - course.start) {
      course.distance = -course.distance;
    }
    return !trial_.halted();
  }

  void Time(const char* name, const Step* step, const char* advice) {
    if (step == nullptr) return;
    const bool done = step->reason.empty();
    trial_.Expect(done, name, done ? Milliseconds(step->seconds) : step->reason,
                  advice);
  }

  Order MoveTo(double share, double speed) {
    return protocol_.MoveTo(trial_.course(), share, speed);
  }

  bool GoOut() {
    const Course& course = trial_.course();
    Note(absl::StrFormat("Watch it: moving from %s to %s.",
                         Length(course.start), Length(course.At(1))));
    Order out = MoveTo(1, course.speed);
    out.gauged = true;
    const Step* move = trial_.Run(Purpose::kOut, out);
    if (move == nullptr) return false;
    protocol_.JudgeFirstMove(trial_, *move);
    const double missed = move->after.position - course.At(1);
    if (move->reason.empty() || move->reason == "OFF_TARGET") {
      trial_.Expect(move->reason.empty(), "reading_error",
                    Figure(std::round(missed / axis_.resolution)),
                    "if that is as near as it gets, set tolerance");
    }
    if (move->reason.empty()) JudgeStart();
    AskDirection();
    AskDistance();
    // Without the right distance, the time says nothing.
    if (!trial_.halted()) JudgePace(*move);
    return !trial_.halted();
  }

  void JudgeStart() {
    std::optional<double> started;
    double stale = 0;
    for (const Exchange& exchange : trial_.Exchanges(Purpose::kOut)) {
      if (!started && protocol_.IsStart(exchange)) started = exchange.time;
      const std::optional<bool> moving = protocol_.ShowsMotion(exchange);
      if (!started || !moving || exchange.time == *started) continue;
      if (*moving) {
        trial_.Held("stale_done_ms", Milliseconds(stale));
        break;
      }
      stale = exchange.time - *started;
    }
  }

  void JudgePace(const Step& move) {
    if (!move.order.numbers.contains("speed")) {
      return trial_.NotTestable("pace", "the axis takes no speed in units");
    }
    const double pace = std::abs(trial_.course().distance) / move.seconds;
    const bool slow = pace <= kTooFast * move.order.numbers.at("speed");
    trial_.Expect(
        slow, "pace",
        absl::StrFormat("%.3g %s/s, with its start and end", pace, axis_.unit),
        "correct max_speed or speed_table");
    if (!slow) trial_.Halt("it moved faster than was asked");
  }

  void AskDirection() {
    if (trial_.halted()) return;
    const bool up = trial_.course().distance > 0;
    const auto answer = trial_.subject().Ask(absl::StrFormat(
        "Did it go %s its home end, the way that you call %s? [yes/no]",
        up != axis_.invert ? "away from" : "toward",
        up ? "positive" : "negative"));
    const std::optional<bool> yes = answer ? ParseYes(*answer) : std::nullopt;
    if (yes) {
      trial_.Expect(*yes, "direction", *yes ? "as stated" : "not as stated",
                    absl::StrFormat("if only the sign is wrong, set invert = "
                                    "%s; if home is at the wrong end, see the "
                                    "homing keys on the protocol's page",
                                    TrueOrFalse(!axis_.invert)));
    }
    if (yes != true) trial_.Halt("the direction was not confirmed");
  }

  void AskDistance() {
    if (trial_.halted()) return;
    const double asked = std::abs(trial_.course().distance);
    const std::string answer =
        trial_.subject()
            .Ask(absl::StrFormat("Did it go %s? [yes/no, or what you measured]",
                                 Length(asked)))
            .value_or("");
    const std::optional<double> measured = ParseNumber(answer);
    bool right = ParseYes(answer) == true;
    if (measured && *measured > 0) {
      right = std::abs((*measured / asked) - 1) <= kMeasuringError;
      trial_.Expect(right, "distance",
                    Length(*measured) + " for " + Length(asked),
                    protocol_.ScaleAdvice(*measured / asked));
    } else if (measured || ParseYes(answer).has_value()) {
      trial_.Expect(right, "distance", right ? "as stated" : "not as stated",
                    "check again and give the distance that it went, to be "
                    "told which key to set");
    }
    if (!right) trial_.Halt("the distance was not confirmed");
  }

  void StopOnTheWay() {
    if (!axis_.interruptible) {
      return trial_.NotTestable("stop", "this controller cannot be stopped");
    }
    const Course& course = trial_.course();
    Order move = MoveTo(0, course.speed / 4);
    // A gentle ramp shows whether a stop is answered before its end.
    if (axis_.protocol == "at") move.numbers["deceleration_percent"] = 1;
    const Step* step =
        trial_.Run(Purpose::kStopOnTheWay, move, [&](const AxisState& now) {
          return (course.At(1) - now.position) / course.distance >
                 kStopAfterShare;
        });
    if (step == nullptr) return;
    if (step->reason == "STOPPED" && step->stopped &&
        (step->after.position - course.start) / course.distance >
            kStopAfterShare) {
      trial_.Held("stop");
    } else if (!trial_.halted()) {
      // Either the stop came late or it was ignored, and neither is safe.
      trial_.NotHeld("stop", "it reached its target",
                     "check again with a lower --speed. If it still does, do "
                     "not rely on Stop");
      trial_.Halt("a stop did not end a move");
    }
  }

  void JudgeLine() {
    constexpr double kBitsPerByte = 10;
    const double bits = kBitsPerByte + (axis_.protocol == "at" ? 1 : 0);
    int faults = 0;
    std::optional<double> delay;
    for (const Exchange& exchange : trial_.Exchanges()) {
      if (exchange.timed_out || exchange.garbled) ++faults;
      if (!protocol_.ShowsMotion(exchange).has_value()) continue;
      size_t bytes = exchange.request.size();
      for (const Frame& reply : exchange.replies) bytes += reply.bytes.size();
      const double waited = exchange.replies.back().time - exchange.time -
                            (static_cast<double>(bytes) * bits / axis_.baud);
      delay = std::min(waited, delay.value_or(waited));
    }
    if (delay) trial_.Held("reply_delay_ms", Milliseconds(*delay));
    trial_.Expect(faults == 0, "answers", Counted(faults, "fault"),
                  "raise the line's gap_ms, or else its timeout_ms; check the "
                  "cable and its termination");
  }

  void JudgeStores(uint64_t writes) {
    // The person has agreed to the one that gives a scratch point its type.
    const bool scratch = axis_.protocol == "at" && writes == 1 &&
                         trial_.Find(Purpose::kOut) != nullptr &&
                         !trial_.keys().contains("direct_position");
    trial_.Expect(
        writes == 0 || scratch, "eeprom_writes",
        scratch ? "1, for the scratch point" : std::to_string(writes),
        "on at, set direct_position = false. The count is the whole line's, so "
        "check again while no other client stores anything");
  }

  Trial& trial_;
  ProtocolCheck& protocol_;
  const AxisFacts& axis_;
};

}  // namespace

absl::Status CanCheck(const AxisFacts& axis, const Wishes& wishes) {
  if (MakerFor(axis.protocol) == nullptr) {
    return Failure(absl::StatusCode::kUnimplemented, "UNSUPPORTED",
                   absl::StrFormat("there is no check for the protocol %s; use "
                                   "the gateway's own actuatorctl",
                                   Quoted(axis.protocol)));
  }
  const double distance = DistanceFor(axis, wishes);
  const double least = kFewestCounts * axis.resolution;
  const double most = kLargestShareOfTravel * TravelOf(axis);
  if (distance < least || distance > most) {
    return BadInput(
        "--distance must be from %g %s, which is %g counts, to a quarter of "
        "the travel between min and max, not %g",
        least, axis.unit, kFewestCounts, distance);
  }
  const double speed = wishes.speed.value_or(distance);
  if (speed <= 0 || speed > distance / kShortestSeconds) {
    return BadInput("--speed must be above 0 and, for this distance, up to %g",
                    distance / kShortestSeconds);
  }
  return absl::OkStatus();
}

Outcome RunCheck(Subject& subject, const AxisFacts& axis, const Wishes& wishes,
                 const std::string& gateway_version) {
  const std::unique_ptr<ProtocolCheck> protocol = MakerFor(axis.protocol)(axis);
  Trial trial(subject, axis, [&](const Frame& frame, bool asked) {
    return protocol->Owns(frame, asked);
  });
  trial.report().Add(kAssumptions);
  trial.report().Add(protocol->assumptions());
  Course& course = trial.course();
  // Whole counts, and rounded down so as to stay inside the limits.
  constexpr double kRoundingError = 1e-6;
  course.distance = axis.resolution *
                    std::floor((DistanceFor(axis, wishes) / axis.resolution) +
                               kRoundingError);
  course.speed = wishes.speed.value_or(course.distance);

  Procedure(trial, *protocol).Run(wishes.thorough);
  const std::string unseen =
      trial.halted() ? "it did not come to that: " + trial.halt_reason()
                     : "these motions did not show it";
  trial.report().Explain("", unseen);
  if (wishes.thorough) {
    trial.report().Explain(kIfThorough,
                           trial.halted() ? unseen : "its step was skipped");
  }
  return {trial.report(), FormatCapture(trial, gateway_version)};
}

}  // namespace actuator::ctl::check

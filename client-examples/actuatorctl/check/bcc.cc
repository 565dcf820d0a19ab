#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/check/protocol_check.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/cli/terminal.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl::check {
namespace {

constexpr size_t kFrameBytes = 16;
constexpr uint32_t kServoOn = 1U << 1;
constexpr uint32_t kReady = 1U << 2;
constexpr uint32_t kHomed = 1U << 3;
constexpr uint32_t kRefused = 1U << 7;
constexpr uint32_t kDone = 1U << 4;    // Of the outputs.
constexpr double kAcceleration = 500;  // mm/s²

constexpr const char* kStores = "it would store a point or a parameter";

constexpr auto kAssumptions = std::to_array<Assumption>({
    {"stroke", "The controller's limits enclose min and max"},
    {"lead", "The controller's lead is the configuration's"},
    {"lead_readable", "Address 017 gives the lead, or is refused"},
    {"home_end", "It homes to the end that the configuration says"},
    {"motor_end_zero", "The count at home is the configuration's"},
    {"undefined_words",
     "An undefined address reads as anything, or is refused"},
    {"speed_reading", "7401 is the speed, or anything else"},
    {"runs_edited_point", "Q2 runs the edit area, so a push stores nothing"},
    {"restore_defaults", "The working values may be written at rest"},
    {"ready_while_homing", "STATUS bit 2 may be off during homing"},
    {"rehoming_clears_homed", "STATUS bit 3 may be off in a second homing"},
    {"stop_while_homing", "A stop during homing may be refused"},
    {"home_code", "It accepts the homing code"},
    {"push_time_in", "A push's time is where the configuration says",
     kIfThorough},
    {"beyond_limit", "A target past its limit raises B1, or is held there",
     kIfThorough},
    {"alarm_drops_servo", "An alarm may leave the servo on", kIfThorough},
    {"push_force_rule", "A push's force counts as set",
     "it needs a force gauge"},
    {"bad_checksum", "A damaged frame is ignored or refused",
     "the gateway sends no damaged frame"},
    {"save_ms", "A store is answered within the timeout", kStores},
    {"points", "Empty points and zones are as inferred", kStores},
    {"input_start", "A start by the inputs leaves the edit area alone",
     "the gateway cannot work the inputs"},
    {"fallback", "A frame at 9600 baud may pass for a break",
     "it would cut the line's controllers off"},
});

// `length` hex digits of a frame, from `at`.
uint32_t Hex(const std::string& frame, size_t at, size_t length) {
  uint32_t value = 0;
  return absl::SimpleHexAtoi(frame.substr(at, length), &value) ? value : 0;
}

// A request is STX, axis, command; a status is STX, U, axis, letter, STATUS,
// ALARM, IN, OUT.
bool Is(const Exchange& exchange, const char* command) {
  return exchange.request.size() == kFrameBytes &&
         exchange.request.substr(2).starts_with(command) &&
         exchange.reply().size() == kFrameBytes;
}
uint32_t StatusOf(const Exchange& exchange) {
  return Hex(exchange.reply(), 4, 2);
}
bool IsRefused(const Exchange& exchange) {
  return (StatusOf(exchange) & kRefused) != 0;
}

uint32_t AlarmOf(const Exchange& exchange) {
  return Hex(exchange.reply(), 6, 2);
}

// How long a push pressed before it was done, as far as the polls tell.
struct Pressing {
  double least = 0;  // In seconds.
  double most = 0;
};

std::optional<Pressing> PressingIn(const std::vector<Exchange>& push) {
  std::string position;
  double last_moving = 0;
  double first_still = 0;
  double last_read = 0;
  std::optional<double> last_busy;
  bool started = false;
  for (const Exchange& exchange : push) {
    started = started || Is(exchange, "Q2");
    if (!started) continue;
    if (Is(exchange, "R400007400")) {
      if (std::exchange(position, exchange.reply()) != exchange.reply()) {
        last_moving = last_read;
        first_still = exchange.replies.front().time;
      }
      last_read = exchange.time;
    } else if (Is(exchange, "n") &&
               (Hex(exchange.reply(), 10, 2) & kDone) == 0) {
      last_busy = exchange.time;
    } else if (Is(exchange, "n") && last_busy) {
      return Pressing{*last_busy - first_still,
                      exchange.replies.front().time - last_moving};
    }
  }
  return std::nullopt;
}

class BccCheck final : public ProtocolCheck {
 public:
  explicit BccCheck(AxisFacts axis)
      : axis_(std::move(axis)), millimetres_(MillimetresPer(axis_.unit)) {}

  std::span<const Assumption> assumptions() const override {
    return kAssumptions;
  }

  bool Owns(const Frame& frame, bool asked) const override {
    if (frame.kind != Frame::Kind::kSent) return asked;
    return frame.bytes.starts_with(absl::StrFormat("\x02%X", axis_.address));
  }

  bool IsStart(const Exchange& exchange) const override {
    return Is(exchange, "a") || Is(exchange, "Q2");
  }

  std::optional<bool> ShowsMotion(const Exchange& exchange) const override {
    if (!Is(exchange, "n")) return std::nullopt;
    return (Hex(exchange.reply(), 10, 2) & kDone) == 0;
  }

  void Read(Trial& trial) override {
    ReadLead(trial);
    ReadLimits(trial);
    speed_at_rest_ = trial.subject().Diagnostic("speed");
    if (!speed_at_rest_) trial.Held("speed_reading", "refused");
    // 016 lies between two parameters, and the specification leaves it out.
    const auto word = trial.subject().Raw("R4000000160");
    if (!word || word->size() < kFrameBytes - 4) {
      trial.NotTestable("undefined_words", "it needs allow_raw");
    } else if (word->substr(2, 2) != "R4") {
      trial.Held("undefined_words", "refused");
    } else {
      trial.Held("undefined_words", Hex(*word, 4, 8) == 0 ? "zero" : "junk");
    }
    for (const char* name :
         {"ready_while_homing", "rehoming_clears_homed", "stop_while_homing",
          "motor_end_zero", "home_code"}) {
      trial.NotTestable(name, "it needs motion, from near home or unhomed");
    }
  }

  std::string Caution() const override {
    return " One move is a weak push into thin air. Near home it also homes "
           "again.";
  }

  void SetRates(Order& move, double speed) const override {
    move.numbers["speed"] = speed;
    move.numbers["acceleration"] = kAcceleration / millimetres_;
  }

  void JudgeFirstMove(Trial& trial, const Step& move) override {
    if (!speed_at_rest_ || move.speeds.empty()) return;
    // What was commanded is still there when the axis has come to rest.
    if (trial.subject().Diagnostic("speed").value_or(0) > 0) {
      return trial.Held("speed_reading", "commanded");
    }
    if (std::ranges::max(move.speeds) > 0) {
      return trial.Held("speed_reading", "actual");
    }
    // The last reading may be from after its arrival.
    if (move.speeds.size() > 1) trial.Held("speed_reading", "zero");
  }

  std::string ScaleAdvice(double ratio) const override {
    std::string pulses = absl::StrFormat("set pulses_per_turn = %.0f",
                                         Option("pulses_per_turn") / ratio);
    if (lead_confirmed_) return pulses;
    return absl::StrFormat("set lead = %g, or else %s", Option("lead") * ratio,
                           pulses);
  }

  void MoveMore(Trial& trial) override {
    const Course& course = trial.course();
    const Step* step =
        trial.Run(Purpose::kPush, WeakPush(course, 0.5, 0.25, PushPercent()));
    if (step != nullptr && step->reason.empty()) {
      trial.Halt("the push met something");
    }
  }

  void HomeAgain(Trial& trial) override {
    const auto under_way = [&](const AxisState& /*now*/) {
      trial.Listen();
      const std::vector<Exchange> exchanges =
          ToExchanges(trial.Frames(trial.steps().back().first_frame));
      return std::ranges::any_of(
          exchanges, [](const Exchange& each) { return Is(each, "o"); });
    };
    LeaveHome(trial);
    trial.Run(Purpose::kStopHoming, {Order::Call::kHome}, under_way);
    LeaveHome(trial);
    const Step* homing = trial.Run(Purpose::kHomeAgain, {Order::Call::kHome});
    if (homing == nullptr || !homing->reason.empty() ||
        axis_.options["home_end"] != "motor") {
      return;
    }
    const auto count = trial.subject().Diagnostic("position");
    if (count != 0 && count != -1) {
      return trial.NotTestable("motor_end_zero", "it rests at neither count");
    }
    trial.Expect(count == Option("motor_end_zero"), "motor_end_zero",
                 Figure(*count), "set motor_end_zero = " + Figure(*count));
  }

  void Judge(Trial& trial) override {
    for (const Exchange& exchange : trial.Exchanges()) {
      if (Is(exchange, "o")) {
        JudgeHomeCode(trial, exchange);
      } else if (Is(exchange, "Q201")) {
        trial.Expect(
            !IsRefused(exchange), "runs_edited_point",
            TrueOrFalse(!IsRefused(exchange)),
            "no key mends it: store each push as a point, and run that");
      } else if (Is(exchange, "T400007C") || Is(exchange, "R400007C")) {
        // A refusal has a status where the 4 would be.
        if (exchange.reply()[4] != '4') {
          trial.NotHeld("restore_defaults", "", "set restore_defaults = false");
        } else if (Is(exchange, "T")) {
          trial.Held("restore_defaults");
        }
      }
    }
    JudgeHoming(trial, Purpose::kHome);
    JudgeHoming(trial, Purpose::kHomeAgain);
    JudgeHoming(trial, Purpose::kStopHoming);
  }

  void TryExtras(Trial& trial) override {
    PressOnABlock(trial);
    PassALimit(trial);
  }

 private:
  // By the manual's rule, the force of a per cent grows with the lead.
  double PushPercent() {
    return axis_.options["push_force_rule"] == "manual"
               ? std::min(kPushPercent, 50 / Option("lead"))
               : kPushPercent;
  }

  // From home itself, a homing may be over before any poll shows it.
  void LeaveHome(Trial& trial) const {
    const Course& course = trial.course();
    if (std::abs(trial.steps().back().after.position - axis_.offset) >
        std::abs(course.distance) / 4) {
      return;
    }
    trial.Run(Purpose::kLeaveHome, MoveTo(course, 1, course.speed));
  }

  bool GoToStart(Trial& trial) const {
    const Order move = MoveTo(trial.course(), 0, trial.course().speed);
    return trial.Run(Purpose::kExtra, move) != nullptr && !trial.halted();
  }

  // A push's point gets the moving current, 011, in the word that the manual
  // has for its time. So it presses for that many ms, or else for 015.
  void PressOnABlock(Trial& trial) {
    constexpr const char* kName = "push_time_in";
    constexpr double kLeastDifference = 0.05;
    if (trial.halted()) return;
    const double by_point = trial.subject().Parameter("011").value_or(0) / 1000;
    const double by_parameter =
        trial.subject().Parameter("015").value_or(-1) / 1000;
    if (axis_.options[kName] == "point" || by_point <= 0 || by_parameter < 0 ||
        std::abs(by_point - by_parameter) < kLeastDifference) {
      return trial.NotTestable(kName,
                               "here a push would take as long either way");
    }
    const Course& course = trial.course();
    if (!GoToStart(trial) ||
        !trial.Offer(
            {kName},
            absl::StrFormat(
                "It will push weakly, the way that it first went. Fix "
                "a firm block about %g %s ahead of it. Is it there, and "
                "are your hands away?",
                std::abs(course.distance) / 2, axis_.unit))) {
      return;
    }
    const Step* push =
        trial.Run(Purpose::kExtra, WeakPush(course, 0.1, 0.85, PushPercent()));
    if (push == nullptr || trial.halted()) return;
    const auto pressed = PressingIn(trial.Exchanges(*push));
    const auto fits = [&](double time) {
      constexpr double kSlack = 0.01;
      return time > pressed->least - kSlack && time < pressed->most + kSlack;
    };
    if (!push->reason.empty()) {
      trial.NotTestable(kName, "the push met nothing");
    } else if (!pressed || fits(by_point) == fits(by_parameter)) {
      trial.NotTestable(kName, "the polls did not show how long it pressed");
    } else {
      trial.Expect(fits(by_parameter), kName,
                   fits(by_point) ? "point" : "parameter",
                   "set push_time_in = \"point\"");
    }
    if (GoToStart(trial)) {
      trial.Confirm("Is the block out of the way again, and your hands too?");
    }
  }

  // The working copy of a soft limit, which is not stored, goes to the middle
  // of the course. So the move is as safe as the others, whatever comes of it.
  void PassALimit(Trial& trial) {
    if (trial.halted() ||
        !trial.Offer(
            {"beyond_limit", "alarm_drops_servo"},
            "The controller's soft limit will be put halfway along the "
            "same stretch for a moment, and the axis sent past it. An "
            "alarm may switch the servo off, and a load may drop. May "
            "it move?") ||
        !GoToStart(trial)) {
      return;
    }
    Subject& subject = trial.subject();
    const Course& course = trial.course();
    const bool falling = axis_.invert != (axis_.options["home_end"] == "motor");
    const double half =
        std::round(course.distance / axis_.resolution / 2) * (falling ? -1 : 1);
    const std::string id = half > 0 ? "7802" : "7803";
    const auto limit = subject.Parameter(id);
    const auto here = subject.Diagnostic("position");
    if (!limit || !here) {
      return trial.NotTestable("beyond_limit", "it does not tell its limit");
    }
    const absl::Status narrowed = subject.WriteParameter(id, *here + half);
    if (absl::IsPermissionDenied(narrowed)) {
      return trial.NotTestable("beyond_limit", "it needs the engineer role");
    }
    const Step* step = nullptr;
    if (narrowed.ok()) {
      Order move = MoveTo(course, 1, course.speed);
      move.may_end_in = {"ALARM", "OFF_TARGET", "SOFT_LIMIT"};
      step = trial.Run(Purpose::kExtra, move);
    } else {
      trial.NotTestable("beyond_limit", "its limit could not be changed");
    }
    if (!subject.WriteParameter(id, *limit).ok() &&
        subject.Parameter(id) != limit) {
      const std::string advice = absl::StrFormat(
          "parameter %s may not be %.0f again: cycle the controller's power",
          id, *limit);
      Note(advice);
      trial.NotHeld("calls", "", advice);
      trial.Halt("its soft limit was not put back");
    }
    if (step != nullptr && !trial.halted()) JudgeLimitPassing(trial, *step);
  }

  static void JudgeLimitPassing(Trial& trial, const Step& step) {
    if (!step.after.alarmed) {
      trial.NotTestable("alarm_drops_servo", "it raised no alarm");
      const bool held = !step.reason.empty();
      return trial.Expect(held, "beyond_limit", held ? "hold" : "it went past",
                          "no key mends it: rely on min and max alone");
    }
    trial.Held("beyond_limit", "alarm");
    uint32_t status = 0;
    for (const Exchange& exchange : trial.Exchanges(step)) {
      if (Is(exchange, "n")) status = StatusOf(exchange);
    }
    trial.Held("alarm_drops_servo", TrueOrFalse((status & kServoOn) == 0));
    trial.Run(Purpose::kExtra, {Order::Call::kResetAlarm});
  }

  static void JudgeHomeCode(Trial& trial, const Exchange& homing) {
    constexpr uint32_t kBadOperand = 0x62;
    const std::string code = std::to_string(Hex(homing.request, 3, 2));
    trial.keys()["home_code"] = code;
    if (IsRefused(homing) && AlarmOf(homing) != kBadOperand) return;
    trial.Expect(!IsRefused(homing), "home_code", code,
                 "set home_code to the one in the actuator's manual: 7 or 8, "
                 "and on some units 9 or 10");
  }

  double Option(const char* key) const {
    const auto found = axis_.options.find(key);
    return found == axis_.options.end()
               ? 0
               : ParseNumber(found->second).value_or(0);
  }

  void ReadLead(Trial& trial) {
    trial.Held("lead_readable",
               TrueOrFalse(trial.subject().Parameter("017").has_value()));
    const auto lead = trial.subject().Diagnostic("lead");
    if (!lead) return trial.NotTestable("lead", "it tells none: see distance");
    lead_confirmed_ = *lead == Option("lead");
    trial.Expect(lead_confirmed_, "lead", Figure(*lead),
                 "set lead = " + Figure(*lead) +
                     ", unless the actuator's label says otherwise");
    if (!lead_confirmed_) trial.Halt("the controller reports another lead");
  }

  // Counts fall away from the motor end, so the limits' signs tell the end.
  void ReadLimits(Trial& trial) {
    const auto plus = trial.subject().Parameter("002");
    const auto minus = trial.subject().Parameter("003");
    if (!plus || !minus || std::abs(*plus) == std::abs(*minus)) {
      trial.NotTestable("home_end", "its limits do not tell");
      return trial.NotTestable("stroke", "it tells no usable limits");
    }
    const bool motor = std::abs(*minus) > std::abs(*plus);
    const char* end = motor ? "motor" : "far";
    const bool right = axis_.options["home_end"] == end;
    trial.Expect(right, "home_end", end,
                 absl::StrFormat("set home_code = %d; or, if the code is right "
                                 "for this unit, home_end = \"%s\"",
                                 motor ? 7 : 8, end));
    if (!right) trial.Halt("its limits are made for homing to the other end");
    const double count = axis_.resolution * millimetres_ * (motor ? -1 : 1);
    trial.JudgeLimits(*plus * count, *minus * count);
  }

  void JudgeHoming(Trial& trial, Purpose purpose) const {
    bool homing = false;
    bool ended = false;
    for (const Exchange& exchange : trial.Exchanges(purpose)) {
      if (homing && Is(exchange, "d")) {
        if (IsRefused(exchange))
          return trial.Held("stop_while_homing", "refuse");
        if (ended)
          return trial.NotTestable("stop_while_homing",
                                   "homing ended before the stop");
        return trial.Held("stop_while_homing", "accept");
      }
      if (homing && Is(exchange, "n")) ended = ShowsMotion(exchange) == false;
      homing = homing || (Is(exchange, "o") && !IsRefused(exchange));
      if (!homing || ShowsMotion(exchange) != true) continue;
      const uint32_t status = StatusOf(exchange);
      trial.Held("ready_while_homing", TrueOrFalse((status & kReady) != 0));
      if (purpose == Purpose::kHomeAgain) {
        trial.Held("rehoming_clears_homed",
                   TrueOrFalse((status & kHomed) == 0));
      }
    }
  }

  AxisFacts axis_;
  double millimetres_;
  bool lead_confirmed_ = false;
  std::optional<double> speed_at_rest_;
};

}  // namespace

std::unique_ptr<ProtocolCheck> CheckBcc(const AxisFacts& axis) {
  return std::make_unique<BccCheck>(axis);
}

}  // namespace actuator::ctl::check

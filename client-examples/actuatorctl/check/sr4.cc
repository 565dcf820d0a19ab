#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/check/protocol_check.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl::check {
namespace {

// The channel digits of motors 1 to 4.
constexpr std::string_view kChannels = "EDB7";
constexpr size_t kHeaderBytes = 3;
constexpr int kBusyLineMode = 0x20;
constexpr int kInvertedBit = 16;
// For the gateway to have polled a card, in seconds.
constexpr double kLongestPoll = 5;

constexpr auto kAssumptions = std::to_array<Assumption>({
    {"loop_echo", "The loop may return the gateway's own messages"},
    {"status_prefix", "R0F may come before the status"},
    {"status_return", "A carriage return may follow the status"},
    {"cold_reads", "The motor has been woken since power-on"},
    {"mode", "? O reports the mode, with the busy line on"},
    {"home_bit", "? B reports the user bits, with the sensor at home_bit"},
    {"home_level", "That bit has the configuration's level on the sensor"},
    {"command_ms", "A command that moves nothing is over within 0.5 s"},
    {"step_count", "P leaves the step count alone"},
    {"enable_bit", "enable_bit energises the motor", kIfThorough},
    {"chip", "A CY550 may put a sign before its position", kIfThorough},
    {"breaks_loop", "A card with no power may silence the others", kIfThorough},
    {"after_power_cycle", "A motor may be asleep after power-on", kIfThorough},
    {"wake_returns", "The carriage returns of init-line wake it", kIfThorough},
    {"pass_through", "Answers to queries may need J",
     "the gateway sends a silent card J before it asks again"},
    {"busy_write", "A write to a busy motor does harm",
     "it could lock the motor up, or start it"},
    {"lower_switch, upper_switch", "Limit switches end a search",
     "a search for them would run past min and max"},
    {"home_rate", "H takes its speed from the first rate alone",
     "the chip's table of rates is not known"},
});

// What a write hands the motor, in capitals and without its carriage return.
std::string CommandOf(const Exchange& exchange) {
  const std::string& request = exchange.request;
  if (!request.starts_with('W') || request.size() <= kHeaderBytes) return "";
  return absl::AsciiStrToUpper(
      request.substr(kHeaderBytes, request.size() - kHeaderBytes - 1));
}

class Sr4Check final : public ProtocolCheck {
 public:
  explicit Sr4Check(AxisFacts axis)
      : axis_(std::move(axis)), card_(absl::StrFormat("%X", axis_.address)) {}

  std::span<const Assumption> assumptions() const override {
    return kAssumptions;
  }

  bool Owns(const Frame& frame, bool asked) const override {
    if (frame.kind != Frame::Kind::kSent) return asked;
    if (frame.bytes.starts_with("R" + card_)) return true;
    return frame.bytes.starts_with(
        "W" + card_ + (motor_ ? std::string(1, kChannels[*motor_]) : ""));
  }

  bool IsStart(const Exchange& exchange) const override {
    const std::string command = CommandOf(exchange);
    return command.starts_with("P ") || command == "G";
  }

  std::optional<bool> ShowsMotion(const Exchange& exchange) const override {
    std::string reply = exchange.reply();
    if (reply.ends_with('\r')) reply.pop_back();
    if (!motor_ || !exchange.request.starts_with('R') || reply.empty()) {
      return std::nullopt;
    }
    return (reply.back() & (1 << *motor_)) == 0;
  }

  void Read(Trial& trial) override {
    if (std::ranges::count(trial.before().warnings, "MOTOR_STAYS_BUSY") != 0) {
      trial.NotHeld("cold_reads", "busy", kWake);
      return;
    }
    const auto mode = trial.subject().Diagnostic("mode");
    // The API does not tell the motor's number, but that query does.
    trial.Listen();
    for (const Exchange& exchange : trial.Exchanges()) {
      if (CommandOf(exchange) != "? O") continue;
      const size_t motor = kChannels.find(exchange.request[2]);
      if (motor != std::string::npos) motor_ = motor;
    }
    if (!mode) return trial.NotTestable("mode", "it does not answer ? O");
    const bool awake = (static_cast<int>(*mode) & kBusyLineMode) != 0;
    trial.Expect(awake, "mode", Figure(*mode), kWake);
    trial.Expect(awake, "cold_reads", awake ? "woken" : "ready", kWake);
    if (!awake) trial.Halt("the motor's busy line is off");
  }

  // A search with the wrong bit or level cannot be stopped, so both are shown
  // to be right first.
  void Prepare(Trial& trial) override {
    if (trial.before().homed) {
      trial.NotTestable("home_bit", "it was homed already");
      return trial.NotTestable("home_level", "it was homed already");
    }
    if (!trial.Confirm("Is the carriage clear of its home sensor? With no "
                       "sensor, say no, run `declare`, and check again.")) {
      return;
    }
    const std::vector<Input> clear = trial.subject().Signals();
    if (!trial.Confirm("Trip the home sensor by hand. Is it tripped now?")) {
      return;
    }
    const std::vector<Input> tripped = trial.subject().Signals();
    std::vector<Input> changed;
    for (size_t i = 0; i < std::min(clear.size(), tripped.size()); ++i) {
      if (clear[i].on != tripped[i].on) changed.push_back(tripped[i]);
    }
    if (changed.size() != 1) {
      trial.NotHeld("home_bit", Counted(changed.size(), "bit") + " changed",
                    "check the sensor's wiring, with `actuatorctl io`");
      return trial.Halt("the home sensor was not found");
    }
    const std::string bit = changed[0].name.substr(sizeof("bit") - 1);
    trial.Expect(!changed[0].is_output, "home_bit", bit,
                 "set home_bit = " + bit);
    if (changed[0].is_output) return trial.Halt("the sensor is on another bit");
    JudgeLevel(trial, changed[0].on ? "high" : "low");
    trial.Confirm("Is the sensor clear again, and your hand away?");
  }

  void SetRates(Order& move, double speed) const override {
    if (axis_.takes_speed) {
      move.numbers["speed"] = speed;
    } else {
      move.numbers["speed_percent"] = 1;
    }
  }

  std::string Caution() const override {
    return std::string(" Keep a hand on the power switch.") +
           (axis_.takes_speed
                ? ""
                : " With no speed_table, it moves at first_rate.");
  }

  void JudgeFirstMove(Trial& trial, const Step& /*move*/) override {
    step_count_ = trial.subject().Diagnostic("step_count");
  }

  std::string ScaleAdvice(double ratio) const override {
    return "set steps_per_unit = " + Figure(1 / axis_.resolution / ratio);
  }

  void Judge(Trial& trial) override {
    if (IsMute(trial.before())) {
      trial.NotHeld("cold_reads", "ready", kWake);
    }
    auto& keys = trial.keys();
    keys["steps_per_unit"] = FormatNumber(1 / axis_.resolution);
    if (motor_) keys["motor"] = std::to_string(*motor_ + 1);
    if (axis_.stop_overrun) keys["segment"] = FormatNumber(*axis_.stop_overrun);
    std::optional<double> commanded;
    std::optional<double> busy;
    for (const Exchange& exchange : trial.Exchanges()) {
      const std::string command = CommandOf(exchange);
      NoteKeys(exchange, keys);
      if (!command.empty()) {
        const bool moves = IsStart(exchange) || command.starts_with('H');
        commanded = moves ? std::nullopt : std::optional(exchange.time);
      }
      if (!exchange.request.starts_with('R') || exchange.replies.empty()) {
        continue;
      }
      trial.Held("loop_echo", TrueOrFalse(exchange.echoed));
      trial.Held("status_prefix",
                 TrueOrFalse(exchange.reply().size() > kHeaderBytes));
      trial.Held("status_return",
                 TrueOrFalse(exchange.replies.back().bytes.ends_with('\r')));
      if (!commanded || !motor_) continue;
      const bool still_busy = ShowsMotion(exchange) == true;
      busy = std::max(busy.value_or(0),
                      still_busy ? exchange.time - *commanded : 0);
      if (!still_busy) commanded.reset();
    }
    if (busy) {
      trial.Expect(*busy < 0.5, "command_ms", Milliseconds(*busy),
                   "no key mends it: calls may fail with BUSY");
    }
    JudgeStepCount(trial);
  }

  void TryExtras(Trial& trial) override {
    Release(trial);
    ReadTopOfCounter(trial);
  }

  void WhilePowerIsOff(Trial& trial) override {
    const size_t first = trial.Listen();
    std::string request;
    for (const Exchange& each : ToExchanges(trial.line_frames())) {
      if (each.request.starts_with('R') &&
          !each.request.starts_with("R" + card_) && !each.replies.empty()) {
        request = each.request;
      }
    }
    if (request.empty()) {
      return trial.NotTestable("breaks_loop", "no other card answers");
    }
    trial.Await(kLongestPoll, [&] {
      trial.Listen();
      for (const Exchange& each :
           ToExchanges(std::span(trial.line_frames()).subspan(first))) {
        if (each.request != request) continue;
        if (!each.timed_out && each.replies.empty()) continue;
        trial.Held("breaks_loop", TrueOrFalse(each.replies.empty()));
        return true;
      }
      return false;
    });
  }

  void AfterPowerCycle(Trial& trial) override {
    const std::optional<bool> awake = IsAwake(trial);
    if (!awake) return;
    trial.Held("after_power_cycle", *awake ? "woken" : "cold");
    if (*awake) return trial.NotTestable("wake_returns", "it wakes by itself");
    if (!trial.Offer({"wake_returns"},
                     "The motor is asleep. Initialising the line wakes it, and "
                     "leaves none of the line's axes homed. Do all its motors "
                     "stand still, and may that be done?")) {
      return;
    }
    const absl::Status woken = trial.subject().InitializeLine();
    if (absl::IsPermissionDenied(woken)) {
      return trial.NotTestable("wake_returns", "it needs the engineer role");
    }
    if (!woken.ok() && ReasonOf(woken) != "NO_EFFECT") {
      return trial.NotTestable("wake_returns",
                               "init-line ended in " + ReasonOf(woken));
    }
    const bool done = IsAwake(trial) == true;
    trial.Expect(done, "wake_returns", done ? "4 at most" : "more than 4",
                 "run `actuatorctl init-line` again, until it wakes");
  }

 private:
  // Nothing if the gateway has not found out in time.
  static std::optional<bool> IsAwake(Trial& trial) {
    AxisState state;
    if (!trial.Await(kLongestPoll, [&] {
          state = trial.subject().State();
          return state.online || IsMute(state);
        })) {
      return std::nullopt;
    }
    const auto mode =
        state.at_rest ? trial.subject().Diagnostic("mode") : std::nullopt;
    return (static_cast<int>(mode.value_or(0)) & kBusyLineMode) != 0;
  }

  static bool IsMute(const AxisState& state) {
    return absl::StrContains(state.cause, "answers and its motor");
  }

  static void Release(Trial& trial) {
    if (trial.halted() ||
        !trial.Offer({"enable_bit"},
                     "The motor will be released for a moment, so a load may "
                     "drop, and it must then be homed again. May it be?")) {
      return;
    }
    const Step* off = trial.Run(Purpose::kExtra, {Order::Call::kServoOff});
    if (off == nullptr || trial.halted()) return;
    std::string bit;
    for (const Exchange& exchange : trial.Exchanges(*off)) {
      const std::string command = CommandOf(exchange);
      if (command.starts_with("B ") || command.starts_with("/B ")) {
        bit = command.substr(command.find(' ') + 1);
      }
    }
    const auto answer = trial.subject().Ask(
        "Has it lost its holding torque? Try it by hand, and take your hand "
        "away again. [yes/no]");
    if (const auto free = ParseYes(answer.value_or(""))) {
      trial.Expect(*free, "enable_bit", *free ? bit : "it stays energised",
                   "set enable_bit to the bit that is wired to the driver");
    }
    trial.Run(Purpose::kExtra, {Order::Call::kServoOn});
  }

  // Setting the counter moves nothing.
  static void ReadTopOfCounter(Trial& trial) {
    Subject& subject = trial.subject();
    if (!subject.Raw("? p")) {
      return trial.NotTestable("chip", "it needs allow_raw");
    }
    if (!trial.Offer({"chip"},
                     "Its counter will be set to the top and back. Nothing "
                     "moves, but it must then be homed again. May it be?")) {
      return;
    }
    const std::optional<double> position = subject.Diagnostic("position");
    if (!position || *position < 0) return;
    subject.Raw("a 16777215");
    const std::string top = subject.Raw("? p").value_or("");
    subject.Raw(absl::StrFormat("a %.0f", *position));
    if (top.ends_with("16777215")) trial.Held("chip", "cy545");
    if (absl::StrContains(top, '-')) trial.Held("chip", "cy550");
    if (subject.Diagnostic("position") != position) {
      trial.NotHeld("calls", "", "its counter was not set back: home it");
    }
  }

  static constexpr const char* kWake =
      "make sure that the motors stand still, and run `actuatorctl init-line`";

  // The API does not tell home_level either.
  static void JudgeLevel(Trial& trial, const std::string& level) {
    const auto answer = trial.subject().Ask(absl::StrFormat(
        "The bit is %s on the sensor. Does the axis have home_level = "
        "\"%s\"%s? "
        "[yes/no]",
        level, level, level == "low" ? ", or no home_level" : ""));
    const std::optional<bool> yes = answer ? ParseYes(*answer) : std::nullopt;
    if (yes) {
      trial.Expect(*yes, "home_level", level,
                   "set home_level = \"" + level + "\"");
    }
    if (yes != true) trial.Halt("home_level was not confirmed");
  }

  static void NoteKeys(const Exchange& exchange,
                       std::map<std::string, std::string>& keys) {
    const std::string command = CommandOf(exchange);
    int bit = 0;
    if (command.starts_with("H ") &&
        absl::SimpleAtoi(command.substr(2), &bit)) {
      keys["home_bit"] = std::to_string(bit % kInvertedBit);
      keys["home_level"] = bit < kInvertedBit ? "\"low\"" : "\"high\"";
    }
    if (command == "G") keys["verify_target"] = "true";
    if (command == "? P" && absl::StrContains(exchange.request, "? P")) {
      keys["letter_case"] = "\"upper\"";
    }
  }

  void JudgeStepCount(Trial& trial) const {
    const Step* back = trial.Find(Purpose::kBack);
    if (back == nullptr) return;
    const std::vector<Exchange> exchanges = trial.Exchanges(Purpose::kBack);
    if (!step_count_ ||
        std::ranges::any_of(exchanges, [](const Exchange& each) {
          return CommandOf(each).starts_with("N ");
        })) {
      return trial.NotTestable("step_count", "it is not told, or moves set it");
    }
    trial.Expect(trial.subject().Diagnostic("step_count") == step_count_,
                 "step_count", "", "set restart_check = false");
  }

  AxisFacts axis_;
  std::string card_;
  std::optional<size_t> motor_;  // From 0.
  std::optional<double> step_count_;
};

}  // namespace

std::unique_ptr<ProtocolCheck> CheckSr4(const AxisFacts& axis) {
  return std::make_unique<Sr4Check>(axis);
}

}  // namespace actuator::ctl::check

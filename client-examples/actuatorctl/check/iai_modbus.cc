#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/check/by_hand.h"
#include "client-examples/actuatorctl/check/protocol_check.h"

namespace actuator::ctl::check {
namespace {

constexpr double kCount = 0.01;        // mm, or mm/s.
constexpr double kRampCount = 98;      // mm/s²
constexpr double kAcceleration = 500;  // mm/s²
constexpr size_t kStatusBytes = 47;

// Bits of a word of the status block, which begins at 9000.
struct Bits {
  size_t word;
  int mask;
};
constexpr Bits kServoOn = {5, 1 << 12};
constexpr Bits kPushMissed = {5, 1 << 11};
constexpr Bits kWarned = {5, 1 << 9};
constexpr Bits kHomed = {5, 1 << 4};
constexpr Bits kComplete = {5, 1 << 3};
constexpr Bits kReserved = {8, 0x7FFC};
constexpr Bits kEnabled = {6, 1 << 15};
constexpr Bits kManual = {7, 1 << 13};
constexpr Bits kHoming = {7, 1 << 11};
constexpr Bits kPushing = {7, 1 << 10};
constexpr Bits kPhaseFound = {7, 1 << 9};
constexpr Bits kMoving = {7, 1 << 5};
constexpr Bits kIdledOff = {8, 1 << 1};
constexpr size_t kSpeedWord = 10;
constexpr size_t kUptimeWord = 16;

constexpr const char* kNotSent = "the gateway never asks for that";

constexpr auto kAssumptions = std::to_array<Assumption>({
    {"stroke", "Parameters 3 and 4 enclose min and max"},
    {"parameters", "Parameters are where its directory says, or a PCON-CB's"},
    {"max_speed", "It tells its greatest speed"},
    {"max_acceleration", "It tells its greatest acceleration"},
    {"max_push_percent", "It tells its greatest push force"},
    {"lead", "It tells its lead"},
    {"pio_pattern", "It tells its PIO pattern"},
    {"edition", "It has the later manuals' counters, or refuses them"},
    {"undefined_words", "It refuses an address that it lacks"},
    {"mode_switch", "In AUTO Modbus takes control, and in MANU it has it"},
    {"encoder", "An incremental encoder needs homing, and an absolute one not"},
    {"start_uptime_ms", "Words 9010-11 count milliseconds"},
    {"enable_switch", "Bit 15 of 9006 shows the enable switch, or is 0"},
    {"reserved_bits", "Status bits that the manual does not list may be set"},
    {"speed_step", "The speed reading may be coarse; this is its greatest"},
    {"done_with_servo_off", "PEND may be set while the servo is off"},
    {"idle_off_ms", "The servo stays on at rest"},
    {"move_clears_early", "MOVE may clear before homing has ended"},
    {"rehoming_clears_homed", "HEND may be off in a second homing"},
    {"push_bit", "A push's direction flag means what the configuration says"},
    {"false_contact_ms", "Contact that shows for under 0.15 s is none"},
    {"miss_clears", "An earlier push's PSFL may stay set in the next"},
    {"push_outlasts_stop", "PUSH may stay set after a stop"},
    {"family", "An SCON shows no motor phase, and the other families do"},
    {"identifies, identify_ms", "What function 11 answers", kNotSent},
    {"calendar", "It may have a calendar", kNotSent},
    {"rows, unhomed_row, row_coils",
     "Writing the number of one of point_count rows to 9800 runs it",
     "a stored point may go anywhere, and at any speed"},
    {"rows_need_control", "A write to the table may need control",
     "it would store a point"},
    {"beyond_limit", "A target past its limit is held inside, or raises 0A3",
     "the moves stay inside the limits"},
    {"moves_without_control", "A move may work without control",
     "the gateway takes control first"},
    {"inputs_always_start", "Taking control shuts the inputs out", kIfThorough},
    {"stop_coil_clears", "The stop coil may stay set",
     "the gateway clears it at once"},
    {"warning_outlasts_reset", "The warning bit may outlast a reset",
     kIfThorough},
    {"needs_silences, broadcast_ms", "It needs silence between frames",
     "a test would lose frames, or stop every axis of the line"},
    {"lost_after_retargets", "A read after a new target in flight may be lost",
     kIfThorough},
});

// Its function and address, in hex: 039000 reads the status.
bool Is(const Exchange& exchange, const char* start) {
  return !exchange.request.empty() &&
         absl::BytesToHexString(exchange.request.substr(1)).starts_with(start);
}

class Status {
 public:
  Status(std::string reply, double time)
      : reply_(std::move(reply)), time_(time) {}

  bool Has(Bits bits) const { return (Word(bits.word) & bits.mask) != 0; }
  uint32_t Long(size_t word) const { return Word(word) << 16 | Word(word + 1); }
  double time() const { return time_; }

 private:
  uint32_t Word(size_t index) const {
    const size_t at = 3 + (2 * index);
    return static_cast<uint8_t>(reply_[at]) << 8 |
           static_cast<uint8_t>(reply_[at + 1]);
  }

  std::string reply_;
  double time_;
};

std::optional<Status> StatusOf(const Exchange& exchange) {
  if (!Is(exchange, "039000") || exchange.reply().size() != kStatusBytes) {
    return std::nullopt;
  }
  return Status(exchange.reply(), exchange.time);
}

std::vector<Status> StatusesOf(const std::vector<Exchange>& exchanges) {
  std::vector<Status> statuses;
  for (const Exchange& exchange : exchanges) {
    if (auto status = StatusOf(exchange))
      statuses.push_back(*std::move(status));
  }
  return statuses;
}

class IaiModbusCheck final : public ProtocolCheck {
 public:
  explicit IaiModbusCheck(AxisFacts axis) : axis_(std::move(axis)) {}

  std::span<const Assumption> assumptions() const override {
    return kAssumptions;
  }

  bool Owns(const Frame& frame, bool asked) const override {
    if (frame.kind != Frame::Kind::kSent) return asked;
    return frame.bytes.starts_with(static_cast<char>(axis_.address + 1));
  }

  bool IsStart(const Exchange& exchange) const override {
    return Is(exchange, "109900");
  }

  std::optional<bool> ShowsMotion(const Exchange& exchange) const override {
    const std::optional<Status> status = StatusOf(exchange);
    if (!status) return std::nullopt;
    return status->Has(kMoving);
  }

  void Read(Trial& trial) override {
    ReadParameters(trial);
    moves_ = trial.subject().Diagnostic("moves");
    if (trial.before().homed) {
      trial.NotTestable("encoder",
                        "it was homed: add --thorough, and cycle the power");
    } else {
      trial.Held("encoder", "incremental");
    }
    trial.NotTestable("idle_off_ms", "it stayed on, but a timer may be long");
    trial.NotTestable("done_with_servo_off", "the servo was on already");
    for (const char* name : {"move_clears_early", "rehoming_clears_homed"}) {
      trial.NotTestable(name, "it needs motion, from near home or unhomed");
    }
  }

  std::string Caution() const override {
    return " Two moves are weak pushes into thin air. Near home it also homes "
           "again. Its parallel inputs will do nothing until its power is "
           "cycled.";
  }

  void SetRates(Order& move, double speed) const override {
    move.numbers["speed"] = speed;
    move.numbers["acceleration"] = kAcceleration / MillimetresPer(axis_.unit);
  }

  std::string ScaleAdvice(double /*ratio*/) const override {
    return "no key sets the scale: check parameter 77 against the actuator's "
           "lead, with IAI's software";
  }

  // Whichever way a push goes from the middle, it stays on the course.
  void MoveMore(Trial& trial) override {
    const Course& course = trial.course();
    Order push = WeakPush(course, 0.5, 0.25);
    const Step* first = trial.Run(Purpose::kPush, push);
    if (first == nullptr) return;
    if (first->reason.empty()) return trial.Halt("the push met something");
    JudgeDirection(trial, *first);

    SetRates(push, course.speed / 4);
    push.numbers["push_range"] = std::abs(course.distance) / 2;
    trial.Run(Purpose::kStopPush, push, [&](const AxisState& now) {
      constexpr double kWellIntoTheRange = 0.55;
      return (now.position - course.start) / course.distance >
             kWellIntoTheRange;
    });
  }

  void HomeAgain(Trial& trial) override {
    trial.Run(Purpose::kHomeAgain, {Order::Call::kHome});
  }

  void Judge(Trial& trial) override {
    const std::vector<Status> statuses = StatusesOf(trial.Exchanges());
    if (statuses.empty()) return;
    JudgeStatus(trial, statuses);
    JudgeCounters(trial);
    JudgeUnread(trial);
    JudgeHoming(trial);
    JudgePushes(trial);
  }

  void TryExtras(Trial& trial) override {
    Jog(trial);
    ResetWarning(trial);
    constexpr const char* kName = "inputs_always_start";
    if (const auto start = HomeByInput(trial, *this, kName)) {
      trial.Expect(!start->moved, kName, TrueOrFalse(start->moved),
                   "no key mends it: keep the inputs quiet while the gateway "
                   "is in use");
    }
  }

  void AfterPowerCycle(Trial& trial) override {
    const auto statuses = StatusesOf(trial.Exchanges());
    if (statuses.empty()) return;
    trial.Held("encoder",
               statuses.back().Has(kHomed) ? "absolute" : "incremental");
  }

 private:
  // Its last target is two heartbeats beyond its end at most.
  static void Jog(Trial& trial) {
    constexpr const char* kName = "lost_after_retargets";
    constexpr double kLongestHeartbeat = 2;  // Seconds.
    const double heartbeat = trial.axis().jog_heartbeat;
    if (trial.halted()) return;
    if (heartbeat > kLongestHeartbeat) {
      return trial.NotTestable(kName, "jog_heartbeat_ms is too long");
    }
    if (!trial.Offer({kName},
                     "It will jog on the same stretch. May it move?")) {
      return;
    }
    const Course& course = trial.course();
    const double from = trial.steps().back().after.position;
    const double room = course.At(1) - from;
    const double speed =
        std::min(course.speed, std::abs(room) / (4 * heartbeat));
    const Step* jog = trial.Run(
        Purpose::kExtra, {.call = Order::Call::kJog,
                          .numbers = {{"velocity", std::copysign(speed, room)},
                                      {"for", 2 * heartbeat}},
                          .may_end_in = {"HEARTBEAT_LOST"}});
    if (jog == nullptr || trial.halted()) return;
    int retargets = -1;
    bool just_sent = false;
    for (const Exchange& exchange : trial.Exchanges(*jog)) {
      if (just_sent && retargets > 0 && Is(exchange, "03") &&
          exchange.timed_out) {
        return trial.Held(kName, std::to_string(retargets));
      }
      just_sent = Is(exchange, "109900");
      if (just_sent) ++retargets;
    }
    if (retargets > 0) trial.Held(kName, "0");
  }

  static void ResetWarning(Trial& trial) {
    constexpr const char* kName = "warning_outlasts_reset";
    if (trial.halted()) return;
    const auto warned = [&] {
      return StatusesOf(trial.Exchanges()).back().Has(kWarned);
    };
    if (!warned()) return trial.NotTestable(kName, "it shows no warning");
    if (!trial.Offer({kName}, "It shows a warning. May that be reset?")) return;
    trial.Run(Purpose::kExtra, {Order::Call::kResetAlarm});
    if (!trial.halted()) trial.Held(kName, TrueOrFalse(warned()));
  }

  void ReadParameters(Trial& trial) {
    Subject& subject = trial.subject();
    const auto high = subject.Parameter("3");
    const auto low = subject.Parameter("4");
    readable_ = low && high;
    if (readable_) {
      trial.JudgeLimits(*low * kCount, *high * kCount);
      trial.Held("parameters", subject.Parameter("8") ? "usual" : "shifted");
    } else {
      trial.NotTestable("stroke", "it does not tell its limits");
    }
    const auto tell = [&](const char* name, const char* id, double unit) {
      const auto value = subject.Parameter(id);
      if (!value) return trial.NotTestable(name, "it does not tell");
      trial.Held(name, Figure(*value * unit));
    };
    tell("max_speed", "0706", kCount);
    tell("max_acceleration", "0708", kRampCount);
    tell("max_push_percent", "0710", 1);
    tell("lead", "77", kCount);
    tell("pio_pattern", "25", 1);
  }

  // The gateway asks again after a change of the servo, which shows how.
  void JudgeUnread(Trial& trial) const {
    if (readable_) return;
    const char* seen = "not read";
    for (const Exchange& exchange : trial.Exchanges()) {
      if (!Is(exchange, "030700") || exchange.reply().size() < 2) continue;
      seen = exchange.reply()[1] == 3 ? "zero" : "refused";
    }
    trial.NotHeld("parameters", seen,
                  "set min, max, max_speed and default_speed yourself, and "
                  "read_parameters = false");
  }

  static void JudgeStatus(Trial& trial, const std::vector<Status>& statuses) {
    const Status& first = statuses.front();
    const Status& last = statuses.back();
    trial.Held("mode_switch", first.Has(kManual) ? "manual" : "auto");
    trial.Held("enable_switch", first.Has(kEnabled) ? "shown" : "undefined");
    trial.Held("reserved_bits", TrueOrFalse(first.Has(kReserved)));
    if (last.Has(kServoOn)) {
      trial.Held("family", last.Has(kPhaseFound) ? "pcon or acon" : "scon");
    }
    if (!first.Has(kServoOn)) {
      trial.Held("done_with_servo_off", TrueOrFalse(first.Has(kComplete)));
    }
    if (std::ranges::any_of(
            statuses, [](const Status& each) { return each.Has(kIdledOff); })) {
      trial.NotHeld("idle_off_ms", "it turned off",
                    "turn the controller's idle timer off with IAI's software, "
                    "or switch the servo on before each move");
    }
    // The same allowance as the driver's.
    const double passed = last.time() - first.time();
    const double counted =
        (last.Long(kUptimeWord) - first.Long(kUptimeWord)) / 1000.0;
    trial.Expect(counted > 0 && std::abs(counted - passed) < 1 + (passed / 10),
                 "start_uptime_ms", std::to_string(first.Long(kUptimeWord)),
                 "no key mends it: the gateway cannot tell rest or a restart");
    double top = 0;
    const auto moving = StatusesOf(trial.Exchanges(Purpose::kOut));
    for (const Status& status : moving) {
      const auto speed = static_cast<int32_t>(status.Long(kSpeedWord));
      top = std::max(top, std::abs(speed * kCount));
    }
    if (!moving.empty()) trial.Held("speed_step", Figure(top));
  }

  // A counter that does not count is an address that the controller lacks.
  void JudgeCounters(Trial& trial) const {
    const std::vector<Exchange> exchanges = trial.Exchanges();
    if (std::ranges::none_of(exchanges, [](const Exchange& each) {
          return Is(each, "038400");
        })) {
      trial.NotTestable("edition", "read_parameters is false");
      return trial.NotTestable("undefined_words", "read_parameters is false");
    }
    if (!moves_) {
      trial.Held("edition", "2007");
      return trial.Held("undefined_words", "refused");
    }
    const Step* move = trial.Find(Purpose::kOut);
    if (move == nullptr || !move->reason.empty()) return;
    if (trial.subject().Diagnostic("moves") != moves_) {
      trial.Held("edition", "later");
      return trial.NotTestable("undefined_words",
                               "it has all that is asked for");
    }
    trial.Held("edition", "2007");
    trial.NotHeld("undefined_words", *moves_ == 0 ? "zero" : "junk",
                  "set read_parameters = false, or disregard the diagnostics "
                  "moves, distance and last_alarm");
  }

  static void JudgeHoming(Trial& trial) {
    for (const Purpose purpose : {Purpose::kHome, Purpose::kHomeAgain}) {
      std::optional<Status> last;
      for (const Status& status : StatusesOf(trial.Exchanges(purpose))) {
        if (status.Has(kHoming)) last = status;
      }
      if (!last) continue;
      trial.Held("move_clears_early", TrueOrFalse(!last->Has(kMoving)));
      if (purpose == Purpose::kHomeAgain) {
        trial.Held("rehoming_clears_homed", TrueOrFalse(!last->Has(kHomed)));
      }
    }
  }

  void JudgeDirection(Trial& trial, const Step& push) {
    const Course& course = trial.course();
    const double share = (push.after.position - course.start) / course.distance;
    const bool right = std::abs(share - 0.25) < 0.1;
    if (!right && std::abs(share - 0.75) > 0.1) return;
    const bool reversed = axis_.options["reverse_push_flag"] == "true";
    trial.Expect(
        right, "push_bit", right != reversed ? "away" : "home",
        absl::StrFormat("set reverse_push_flag = %s", TrueOrFalse(!reversed)));
    if (!right) trial.Halt("a push went the wrong way");
  }

  static void JudgePushes(Trial& trial) {
    const Step* push = trial.Find(Purpose::kPush);
    if (push == nullptr) return;
    std::vector<double> contacts;
    for (const Status& status : StatusesOf(trial.Exchanges(Purpose::kPush))) {
      if (status.Has(kPushing) && status.Has(kComplete)) {
        contacts.push_back(status.time());
      }
    }
    if (push->reason.empty()) {
      trial.NotHeld("false_contact_ms", "contact",
                    "if nothing was in its way, raise parameter 6 and do not "
                    "trust a push's success");
    } else if (push->reason == "PUSH_MISSED") {
      trial.Held(
          "false_contact_ms",
          Milliseconds(contacts.empty() ? 0
                                        : contacts.back() - contacts.front()));
    }

    std::optional<bool> on_approach;
    std::optional<bool> in_range;
    const auto statuses = StatusesOf(trial.Exchanges(Purpose::kStopPush));
    for (const Status& status : statuses) {
      if (!status.Has(kMoving)) continue;
      (status.Has(kPushing) ? in_range : on_approach) = status.Has(kPushMissed);
    }
    if (!on_approach || !in_range) return;
    trial.Held("miss_clears", *in_range      ? "at_contact"
                              : *on_approach ? "after_approach"
                                             : "at_start");
    if (trial.Find(Purpose::kStopPush)->reason == "STOPPED") {
      trial.Held("push_outlasts_stop",
                 TrueOrFalse(statuses.back().Has(kPushing)));
    }
  }

  AxisFacts axis_;
  bool readable_ = false;
  std::optional<double> moves_;
};

}  // namespace

std::unique_ptr<ProtocolCheck> CheckIaiModbus(const AxisFacts& axis) {
  return std::make_unique<IaiModbusCheck>(axis);
}

}  // namespace actuator::ctl::check

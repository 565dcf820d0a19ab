#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/check/by_hand.h"
#include "client-examples/actuatorctl/check/protocol_check.h"
#include "client-examples/actuatorctl/check/ramps.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl::check {
namespace {

constexpr int kBusyBit = 1 << 8;
constexpr int kReservedBit = 1 << 15;
constexpr int kLastUsualPoint = 253;
constexpr int kPointsToTry = 8;
// In mm/s. A slower custom speed would pass for a percentage, up to 100 %.
constexpr double kSlowestCustomSpeed = 1.1;
constexpr double kSpeedError = 0.15;
constexpr double kRampError = 0.3;
// The ramps of the last move: 1 %, or so many mm/s², and then so many per cent.
constexpr double kGentleAcceleration = 50;
constexpr double kGentleDecelerationPercent = 20;

constexpr const char* kStores = "it would store a point or a parameter";

constexpr auto kAssumptions = std::to_array<Assumption>({
    {"stroke", "K1 and K2 are the soft limits, and enclose min and max"},
    {"speed_setting", "Speeds count as the configuration says"},
    {"max_speed", "100 % is the configuration's max_speed"},
    {"queries_in_motion", "Queries are answered during motion"},
    {"ram_writes", "A query shows a value written to RAM"},
    {"stop_at_rest", "At rest, STOP answers OK, NG or nothing"},
    {"stop_answers", "In a move, STOP is answered at once or at rest"},
    {"empty_point", "A query of an empty point answers OK, NG or 0"},
    {"no_alarm", "With no alarm, ?ALM answers OK, NG or 0"},
    {"end_inside_reply", "END may fall between a data line and its OK"},
    {"reserved_bits", "Reserved bits of ?OPT1 may be set"},
    {"max_acceleration", "100 % is the configuration's max_acceleration"},
    {"deceleration_base", "DC is a share of the maximum, or of AC"},
    {"announce_input_end", "A motion that the inputs start may end in silence",
     kIfThorough},
    {"direct_position_saves", "START with #P may write EEPROM", kStores},
    {"parameters_apply", "K1, K2 and K11 are in force as read", kStores},
    {"missed_push", "A push that meets nothing ends in END or NG", kIfThorough},
    {"point_types",
     "Types 2-8, timers, relative points and new points are as inferred",
     kStores},
    {"push_force", "A plain move ignores its point's push force",
     "it needs a load"},
    {"power_cycle", "After a power cycle it refuses to start until homed",
     "it would have to be started unhomed"},
    {"ranges", "Lengths, rates and timers have the ranges assumed", kStores},
});

// The number after the = of a line such as OPT1.1=2568.
std::optional<int> ValueOf(const std::string& line) {
  int value = 0;
  const size_t equals = line.find('=');
  if (line.starts_with("NG") || equals == std::string::npos ||
      !absl::SimpleAtoi(line.substr(equals + 1), &value)) {
    return std::nullopt;
  }
  return value;
}

std::optional<int> StatusOf(const Exchange& exchange) {
  for (const Frame& reply : exchange.replies) {
    if (reply.bytes.starts_with("OPT1.")) return ValueOf(reply.bytes);
  }
  return std::nullopt;
}

const char* AbsenceIn(const std::string& reply) {
  if (reply.starts_with("OK")) return "ok";
  return reply.starts_with("NG") ? "ng" : "zero";
}

// The answer to the exchanges' STOP, which may come among later replies.
struct StopAnswer {
  const char* word = "nothing";
  bool busy_after = false;
};

std::optional<StopAnswer> StopAnswerIn(const std::vector<Exchange>& exchanges) {
  std::optional<StopAnswer> answer;
  bool answered = false;
  bool after_data = false;
  for (const Exchange& exchange : exchanges) {
    if (!answer && exchange.request.starts_with("@STOP")) answer.emplace();
    if (!answer) continue;
    for (const Frame& reply : exchange.replies) {
      const std::string& line = reply.bytes;
      const bool ok = line.starts_with("OK");
      if (line.starts_with("NG") || (ok && !after_data)) {
        if (!std::exchange(answered, true)) answer->word = ok ? "ok" : "ng";
      } else if (!line.starts_with("END")) {
        after_data = !ok;
      }
      if (answered && line.starts_with("OPT1.") &&
          (ValueOf(line).value_or(0) & kBusyBit) != 0) {
        answer->busy_after = true;
      }
    }
  }
  return answer;
}

// How the last motion was said to end, or null. A lone NG only answers its
// request, and so does one that follows a STOP.
const char* EndIn(const std::vector<Exchange>& exchanges) {
  const char* end = nullptr;
  for (const Exchange& exchange : exchanges) {
    if (exchange.request.starts_with("@START")) end = nullptr;
    if (exchange.request.starts_with("@STOP")) break;
    for (const Frame& reply : exchange.replies) {
      if (reply.bytes.starts_with("END")) end = "end";
      if (reply.bytes.starts_with("NG") && exchange.replies.size() > 1 &&
          end == nullptr) {
        end = "ng";
      }
    }
  }
  return end;
}

class AtCheck final : public ProtocolCheck {
 public:
  explicit AtCheck(AxisFacts axis)
      : axis_(std::move(axis)),
        millimetres_(MillimetresPer(axis_.unit)),
        custom_(axis_.options["speed_setting"] == "custom") {}

  std::span<const Assumption> assumptions() const override {
    return kAssumptions;
  }

  // The end of a motion comes unasked, so each line is told by its node.
  bool Owns(const Frame& frame, bool asked) const override {
    if (frame.kind == Frame::Kind::kBad || frame.bytes.empty()) return asked;
    const std::string node = absl::StrFormat(".%d", axis_.address);
    return absl::StrContains(frame.bytes, node + "\r") ||
           absl::StrContains(frame.bytes, node + "=");
  }

  bool IsStart(const Exchange& exchange) const override {
    return exchange.request.starts_with("@START");
  }

  std::optional<bool> ShowsMotion(const Exchange& exchange) const override {
    const std::optional<int> status = StatusOf(exchange);
    if (!status) return std::nullopt;
    return (*status & kBusyBit) != 0;
  }

  void Read(Trial& trial) override {
    Subject& subject = trial.subject();
    const double count = axis_.resolution * millimetres_;
    const auto low = subject.Parameter("K1");
    const auto high = subject.Parameter("K2");
    if (low && high) {
      trial.JudgeLimits(*low * count, *high * count);
    } else {
      trial.NotTestable("stroke", "it does not tell K1 and K2");
    }
    trial.NotTestable("empty_point", "points 246 to 253 are all in use");
    for (int tried = 0; tried < kPointsToTry; ++tried) {
      const int number = kLastUsualPoint - tried;
      if (!subject.IsEmptyPoint(number)) continue;
      trial.Listen();
      for (const Exchange& exchange : trial.Exchanges()) {
        if (exchange.request.starts_with(absl::StrFormat("@?M%d.", number))) {
          trial.Held("empty_point", AbsenceIn(exchange.reply()));
        }
      }
      break;
    }
    const auto alarm = subject.Raw("?ALM1");
    if (alarm && !trial.before().alarmed) {
      trial.Held("no_alarm", AbsenceIn(*alarm));
    } else {
      trial.NotTestable("no_alarm", "it needs allow_raw, and no alarm");
    }
    trial.NotTestable("ram_writes", "it needs allow_raw, and a move");
  }

  void Prepare(Trial& trial) override {
    double& speed = trial.course().speed;
    speed = std::max(speed, Slowest());
    if (custom_ && axis_.speed_limit.value_or(HUGE_VAL) < Slowest()) {
      trial.Halt("at this speed_limit a wrong speed_setting would be fast");
    }
    trial.Confirm(
        "This controller moves only to stored points. If the gateway has never "
        "moved it, the first move stores the type of its scratch point, once. "
        "With direct_position = true, every move may store. Is that allowed?");
  }

  void SetRates(Order& move, double speed) const override {
    if (axis_.takes_speed) {
      move.numbers["speed"] = std::max(speed, Slowest());
    } else {
      move.numbers["speed_percent"] = 1;
    }
  }

  std::string Caution() const override {
    return axis_.takes_speed ? "" : " With no max_speed, the speed is 1 %.";
  }

  void JudgeFirstMove(Trial& trial, const Step& move) override {
    std::optional<int> sent;
    bool refused = false;
    for (const Exchange& exchange : trial.Exchanges(Purpose::kOut)) {
      if (!exchange.request.starts_with("@S_")) continue;
      sent = ValueOf(exchange.request);
      refused = exchange.reply().starts_with("NG");
    }
    if (custom_ && refused) {
      trial.NotHeld("speed_setting", "standard",
                    "set speed_setting = \"standard\"");
    }
    if (!sent || move.speeds.empty()) return;
    trial.Held("queries_in_motion");
    JudgeSpeed(trial, *sent, move);
  }

  std::string ScaleAdvice(double ratio) const override {
    constexpr double kBetweenResolutions = 0.003;
    const double count = axis_.resolution * millimetres_;
    const bool fine = count * ratio < kBetweenResolutions;
    if (fine == (count < kBetweenResolutions)) {
      return "no resolution explains that: check the actuator's model in the "
             "controller";
    }
    return fine ? "set resolution = 0.001" : "set resolution = 0.01";
  }

  void MoveMore(Trial& trial) override {
    JudgeRamWrite(trial);
    trial.Run(Purpose::kStopAtRest, {Order::Call::kStop});
  }

  void ShapeLastMove(Order& move) const override {
    if (custom_) {
      move.numbers["acceleration"] = kGentleAcceleration / millimetres_;
    } else {
      move.numbers["acceleration_percent"] = 1;
    }
    move.numbers["deceleration_percent"] = kGentleDecelerationPercent;
    move.gauged = true;
  }

  void TryExtras(Trial& trial) override {
    PushIntoThinAir(trial);
    constexpr const char* kName = "announce_input_end";
    const auto start = HomeByInput(trial, *this, kName);
    if (!start) return;
    if (!start->moved) return trial.NotTestable(kName, "no motion was seen");
    trial.Held(kName, TrueOrFalse(EndIn(start->exchanges) != nullptr));
  }

  void Judge(Trial& trial) override {
    JudgeRamps(trial);
    trial.keys()["resolution"] = Figure(axis_.resolution * millimetres_);
    std::optional<bool> reserved;
    std::optional<bool> inside;
    bool after_data = false;
    for (const Exchange& exchange : trial.Exchanges()) {
      if (const auto status = StatusOf(exchange)) {
        reserved = reserved == true || (*status & kReservedBit) != 0;
      }
      for (const Frame& reply : exchange.replies) {
        if (reply.bytes.starts_with("END")) {
          inside = inside == true || after_data;
        }
        after_data = !reply.bytes.starts_with("NG") &&
                     absl::StrContains(reply.bytes, '=');
      }
      if (!IsStart(exchange)) continue;
      const std::string number = exchange.request.substr(sizeof("@START") - 1);
      trial.keys()["scratch_point"] =
          number.substr(0, number.find_first_of("#."));
      if (absl::StrContains(number, '#')) {
        trial.keys()["direct_position"] = "true";
      }
    }
    if (reserved) trial.Held("reserved_bits", TrueOrFalse(*reserved));
    if (inside) trial.Held("end_inside_reply", TrueOrFalse(*inside));
    if (const auto stop = StopAnswerIn(trial.Exchanges(Purpose::kStopAtRest))) {
      trial.Held("stop_at_rest", stop->word);
    }
    if (const auto stop =
            StopAnswerIn(trial.Exchanges(Purpose::kStopOnTheWay))) {
      trial.Held("stop_answers", stop->busy_after ? "at_once" : "at_rest");
    }
  }

 private:
  // In the axis's unit.
  double Slowest() const {
    constexpr double kRoundingError = 1 + 1e-9;
    if (custom_) return kSlowestCustomSpeed / millimetres_;
    return axis_.max_speed.value_or(0) / 100 * kRoundingError;
  }

  // `counts` is the speed as sent.
  void JudgeSpeed(Trial& trial, int counts, const Step& move) const {
    constexpr double kCustomUnit = 0.01;
    if (custom_) {
      trial.Held("speed_setting", "custom");
      return trial.NotTestable("max_speed", "custom speeds do not use it");
    }
    const double top = std::ranges::max(move.speeds);
    const double full = top / counts * 100;
    const double ratio =
        axis_.max_speed ? full / (*axis_.max_speed * millimetres_) : 0;
    // A single reading may be from a ramp.
    const auto near_top = std::ranges::count_if(move.speeds, [&](double speed) {
      return speed > top * (1 - kSpeedError);
    });
    if (near_top < 2 && ratio < 1 - kSpeedError) {
      for (const char* name : {"speed_setting", "max_speed"}) {
        trial.NotTestable(name, "the move was too short; raise --distance");
      }
      return;
    }
    if (top <= counts * kCustomUnit * (1 + kSpeedError)) {
      trial.NotHeld("speed_setting", "custom",
                    "set speed_setting = \"custom\"");
      return trial.Halt("its speeds are not percentages");
    }
    trial.Held("speed_setting", "standard");
    if (!axis_.max_speed) return trial.Held("max_speed", Figure(full));
    trial.Expect(std::abs(ratio - 1) <= kSpeedError, "max_speed", Figure(full),
                 "set max_speed = " + Figure(full));
    if (ratio > 1 + kSpeedError) trial.Halt("it moved faster than was asked");
  }

  // Each speed with the position before it, in mm.
  std::vector<Gauging> GaugingsOf(const std::vector<Exchange>& move) const {
    constexpr double kSpeedUnit = 0.01;
    const double count = axis_.resolution * millimetres_;
    std::vector<std::pair<double, double>> positions;  // With their times.
    std::vector<Gauging> gaugings;
    for (const Exchange& exchange : move) {
      for (const Frame& reply : exchange.replies) {
        const std::optional<int> value = ValueOf(reply.bytes);
        if (value && reply.bytes.starts_with("D0.")) {
          positions.emplace_back(exchange.time, *value * count);
        } else if (value && reply.bytes.starts_with("D1.") &&
                   !positions.empty()) {
          const auto [time, position] = positions.back();
          gaugings.push_back(
              {.gone = std::abs(position - positions.front().second),
               .seconds_later = exchange.time - time,
               .speed = std::abs(*value * kSpeedUnit)});
        }
      }
    }
    for (Gauging& each : gaugings) {
      each.to_go =
          std::abs(positions.back().second - positions.front().second) -
          each.gone;
    }
    return gaugings;
  }

  void JudgeRamps(Trial& trial) const {
    const Step* back = trial.Find(Purpose::kBack);
    if (back == nullptr || !back->reason.empty()) return;
    constexpr const char* kTooShort = "the ramp was too short; raise --speed";
    trial.NotTestable("max_acceleration",
                      custom_ ? "custom ramps do not use it" : kTooShort);
    trial.NotTestable("deceleration_base", kTooShort);
    const double count = axis_.resolution * millimetres_;
    const std::vector<Gauging> move = GaugingsOf(trial.Exchanges(*back));
    const std::optional<double> acceleration =
        custom_ ? kGentleAcceleration : AccelerationOf(move, count);
    if (!acceleration) return;
    // It is a fifth of the acceleration, or else about twenty times it.
    if (const auto hard = BrakedHarderThan(*acceleration / 2, move, count)) {
      trial.Held("deceleration_base", *hard ? "maximum" : "acceleration");
    }
    if (custom_) return;
    const double full = std::round(*acceleration) * 100;
    const auto key = axis_.options.find("max_acceleration");
    const double set = key == axis_.options.end()
                           ? full
                           : ParseNumber(key->second).value_or(full);
    trial.Expect(std::abs(full - set) <= kRampError * set, "max_acceleration",
                 Figure(full),
                 "correct max_acceleration, which is about " + Figure(full));
  }

  // The gateway would store the type of a scratch point that has none yet.
  void PushIntoThinAir(Trial& trial) const {
    constexpr int kAbsolutePush = 5;
    if (trial.halted()) return;
    if (ValueOf(trial.subject().Raw("?M254").value_or("")) != kAbsolutePush) {
      return trial.NotTestable("missed_push",
                               "a first push would store point 254, and it "
                               "takes allow_raw to see that there was one");
    }
    if (!trial.Offer({"missed_push"},
                     "It will push weakly into thin air, on the same stretch. "
                     "That stores nothing if push_scratch_point is 254, the "
                     "default. Is it, and may the axis move?")) {
      return;
    }
    const Step* step =
        trial.Run(Purpose::kExtra, WeakPush(trial.course(), 0.25, 0.25));
    if (step == nullptr || trial.halted()) return;
    if (step->reason.empty()) return trial.Halt("the push met something");
    if (const char* end = EndIn(trial.Exchanges(*step))) {
      trial.Held("missed_push", end);
    }
  }

  // The last target went to RAM, as in @P_255.1=500.
  static void JudgeRamWrite(Trial& trial) {
    std::string write;
    for (const Exchange& exchange : trial.Exchanges()) {
      if (exchange.request.starts_with("@P_")) write = exchange.request;
    }
    if (trial.halted() || !ValueOf(write)) return;
    const size_t point = sizeof("@P_") - 1;
    const auto reply = trial.subject().Raw(
        "?P" + write.substr(point, write.find('.') - point));
    if (!reply) return;
    trial.Expect(ValueOf(*reply) == ValueOf(write), "ram_writes", "",
                 "set verify_target = false, and do not use ram_only");
  }

  AxisFacts axis_;
  double millimetres_;
  bool custom_;
};

}  // namespace

std::unique_ptr<ProtocolCheck> CheckAt(const AxisFacts& axis) {
  return std::make_unique<AtCheck>(axis);
}

}  // namespace actuator::ctl::check

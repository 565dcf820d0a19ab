// The command language of the at controllers, and their daisy chain.

#include "drivers/sim/network.h"

#include <algorithm>
#include <array>
#include <bitset>
#include <iterator>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "drivers/base/task.h"
#include "drivers/sim/at/axis.h"
#include "drivers/sim/at/command.h"

namespace actuator::sim {
namespace at {
namespace {

constexpr int kWordBits = 16;
constexpr int kWordMask = 0xFFFF;
constexpr int kOptionBits = 32;
constexpr int kWords = 4;
constexpr int kLastStatusNumber = 20;
constexpr int kLastOccurrence = 32;
// How long `end_inside_reply` keeps an end message waiting for a query.
constexpr std::chrono::milliseconds kLongestHold(100);

enum class Answer : std::uint8_t { kOk, kNg, kNothing, kZero };

bool Between(const std::optional<std::int64_t>& value, int least, int most) {
  return value && *value >= least && *value <= most;
}

// A query's data, or what is answered in its place.
struct Reading {
  std::optional<std::string> data;
  int code = kOk;
};

Reading Data(std::int64_t value) { return {absl::StrCat(value)}; }

class Controller final : public Axis, public ControllerControls {
 public:
  Controller(Link& link, SettingsReader& settings, int node, int baud)
      : Axis(link, settings, node, ReadStroke(settings)),
        port_(link, settings, baud),
        reply_delay_(settings.Milliseconds("reply_delay_ms", 1)),
        stop_at_rest_(settings.Choice<Answer>("stop_at_rest",
                                              {{"ok", Answer::kOk},
                                               {"ng", Answer::kNg},
                                               {"nothing", Answer::kNothing}})),
        stop_answers_at_once_(settings.Choice<bool>(
            "stop_answers", {{"at_rest", false}, {"at_once", true}})),
        empty_point_(ReadAbsence(settings, "empty_point")),
        no_alarm_(ReadAbsence(settings, "no_alarm")),
        end_inside_reply_(settings.Flag("end_inside_reply", false)),
        announces_input_end_(settings.Flag("announce_input_end", false)) {}

  int node() const { return static_cast<int>(store().Parameter(kNode)); }
  const Port& port() const { return port_; }

  // `place` counts from the host, from 1.
  void Execute(const Command& command, int place) {
    link().Report(node(), 0, command.text);
    if (command.name.starts_with('?')) return Query(command);
    ReleaseEnd();
    const bool bare = !command.number && !command.second && !command.position &&
                      !command.value;
    if (bare && command.name == "STOP") return AnswerStop();
    if (bare && command.name == "SETID" && !command.node) {
      store().AssignNode(place);
      return Say(Status(kOk));
    }
    if (const std::optional<int> code = StartMotion(command, bare)) {
      if (*code != kOk) return Say(Status(*code));
      cause_ = command.text;
      end_owed_ = true;
      unannounced_ = false;
      return Say(Line("RUN"));
    }
    Say(Status(Change(command, bare)));
  }

  void SetPower(bool on) override {
    if (!port_.SetPower(on)) return;
    if (!on) ++tally().restarts;
    held_end_.clear();
    PowerChanged();
  }

  absl::Status RaiseAlarm(int code) override {
    absl::Status status = CheckCode(code, 1, port_);
    if (status.ok()) Alarm(code);
    return status;
  }

  absl::Status RaiseWarning(int code) override {
    absl::Status status = CheckCode(code, 1, port_);
    if (status.ok()) warnings().insert(code);
    return status;
  }

  absl::Status SetInputs(int value, int word) override {
    absl::Status status = CheckInputs(value, kWordMask, word, kWords);
    if (!status.ok()) return status;
    if (word == 0) {
      SetInputWord(value);
    } else {
      input_words_[word - 1] = value;
    }
    return status;
  }

  absl::Status StartByInputs(std::optional<int> point) override {
    RETURN_IF_ERROR(CheckInputStart(point, 1, kLastPoint, GetTruth()));
    ReleaseEnd();
    const int code = point ? Start(*point, std::nullopt) : Home();
    if (code == kOk) {
      cause_.clear();
      end_owed_ = announces_input_end_;
      unannounced_ = !announces_input_end_;
    }
    return FinishInputStart(code, tally());
  }

  void Wipe() override { store().Wipe(); }
  MemoryDump Dump() const override { return store().Dump(); }

 private:
  static Answer ReadAbsence(SettingsReader& settings, const char* key) {
    return settings.Choice<Answer>(
        key,
        {{"ok", Answer::kOk}, {"ng", Answer::kNg}, {"zero", Answer::kZero}});
  }

  std::string Line(std::string_view word) const {
    return absl::StrFormat("%s.%d\r\n", word, node());
  }
  std::string Status(int code) const {
    return code == kOk ? Line("OK")
                       : absl::StrFormat("NG.%d=%02X\r\n", node(), code);
  }
  void Say(std::string lines) { link().Reply(std::move(lines), reply_delay_); }

  // Empty if the command is not one that starts a motion.
  std::optional<int> StartMotion(const Command& command, bool bare) {
    const std::string_view name = command.name;
    if (name == "START" || name == "ORG" || name.starts_with("JOG") ||
        name.starts_with("INCH")) {
      RestartIfArmed();
    }
    if (name == "START" && command.number && !command.second &&
        !command.value) {
      if (!Between(command.number, 1, kLastPoint) ||
          !store().Fits(kPosition, command.position.value_or(0))) {
        return kOutOfRange;
      }
      return Start(static_cast<int>(*command.number), command.position);
    }
    if (!bare) return std::nullopt;
    if (name == "ORG") return Home();
    if (name == "JOG+") return Jog(1);
    if (name == "JOG-") return Jog(-1);
    if (name == "INCH+") return Inch(1);
    if (name == "INCH-") return Inch(-1);
    return std::nullopt;
  }

  // A motion's end message is the only answer to the STOP that ends it.
  void AnswerStop() {
    ++tally().stops_received;
    if (busy() && std::exchange(unannounced_, false)) end_owed_ = true;
    if (busy() && end_owed_) {
      Stop();
      if (stop_answers_at_once_) {
        end_owed_ = false;
        Say(Status(jogging() ? kOk : kStopped));
      }
    } else if (stop_at_rest_ != Answer::kNothing) {
      Say(Status(stop_at_rest_ == Answer::kOk ? kOk : kStopped));
    }
  }

  void OnMotionOver(int code) override {
    if (!std::exchange(end_owed_, false)) return;
    held_end_ = code == kOk                     ? Line("END")
                : code == kStopped && jogging() ? Status(kOk)
                                                : Status(code);
    if (end_inside_reply_ && code != kStopped) {
      Pause(kLongestHold);
    } else {
      ReleaseEnd();
    }
  }

  void OnPauseOver() override {
    ReleaseEnd();
    Axis::OnPauseOver();
  }

  void OnRestart() override { PowerCycle(); }

  void ReleaseEnd() {
    if (!held_end_.empty())
      link().Announce(std::exchange(held_end_, {}), cause_);
  }

  int Change(const Command& command, bool bare) {
    const std::string_view name = command.name;
    if (bare && name == "RESET") {
      Reset();
      return kOk;
    }
    if (!command.number || command.position) return kBadCommand;
    const int number = static_cast<int>(*command.number);
    if (command.value) {
      return command.second ? int{kBadCommand}
                            : Write(name, number, *command.value);
    }
    if (name == "DEL" || (name == "COPY" && command.second)) {
      const int second = static_cast<int>(command.second.value_or(number));
      return EditPoints(name == "COPY", number, second);
    }
    if (command.second) return kBadCommand;
    if (name == "TEACH") {
      return homed() ? Write("P", number, PositionReading()) : int{kNotHomed};
    }
    if (name != "SRVO" && name != "BRK") return kBadCommand;
    if (!Between(number, 0, 1)) return kOutOfRange;
    return name == "SRVO" ? SetServo(number == 1) : SetBrake(number == 1);
  }

  int Write(std::string_view name, int number, std::int64_t value) {
    if (name == "K") {
      if (!Between(number, 1, kLastParameter) ||
          !Store::ParameterFits(number, value)) {
        return kOutOfRange;
      }
      store().WriteParameter(number, value);
      return kOk;
    }
    const bool ram_only = name.ends_with('_');
    if (ram_only) name.remove_suffix(1);
    const std::optional<Field> field = FieldNamed(name);
    if (!field || (ram_only && !Between(*field, kPosition, kPush))) {
      return kBadCommand;
    }
    if (!Between(number, 1, kLastPoint) || !store().Fits(*field, value)) {
      return kOutOfRange;
    }
    store().Write(number, *field, value, !ram_only);
    return kOk;
  }

  int EditPoints(bool copy, int first, int second) {
    if (!Between(first, 1, kLastPoint) || !Between(second, 1, kLastPoint)) {
      return kOutOfRange;
    }
    if (!copy) {
      store().Delete(std::min(first, second), std::max(first, second));
    } else if (store().FindPoint(first)) {
      store().Copy(first, second);
    } else {
      return kNoData;
    }
    return kOk;
  }

  void Query(const Command& command) {
    const std::string_view name = command.name.substr(1);
    const Reading reading =
        command.number && !command.second && !command.position && !command.value
            ? Read(name, static_cast<int>(*command.number))
            : Reading{.code = kBadCommand};
    if (!reading.data) {
      ReleaseEnd();
      return Say(Status(reading.code));
    }
    Say(absl::StrFormat("%s%d.%d=%s\r\n%s%s", name, *command.number, node(),
                        *reading.data, std::exchange(held_end_, {}),
                        Status(kOk)));
  }

  static Reading Absent(Answer answer) {
    if (answer == Answer::kZero) return Data(0);
    return {.code = answer == Answer::kOk ? kOk : kNoData};
  }

  Reading Read(std::string_view name, int number) {
    const auto only = [number](int least, int most, const auto& read) {
      return Between(number, least, most) ? read()
                                          : Reading{.code = kOutOfRange};
    };
    const auto bit = [&](int bits, std::uint32_t word) {
      return only(0, bits - 1, [&] { return Data((word >> number) & 1); });
    };
    const auto occurrence = [&](const std::set<int>& codes, Answer absent) {
      return only(1, kLastOccurrence, [&] {
        if (std::cmp_greater(number, codes.size())) return Absent(absent);
        return Reading{
            absl::StrFormat("%02X", *std::next(codes.begin(), number - 1))};
      });
    };

    if (name == "D") {
      return only(0, kLastStatusNumber,
                  [&] { return Data(StatusValue(number)); });
    }
    if (name == "OPT") {
      return only(0, 2, [&] {
        const std::uint32_t bits = OptionBits();
        if (number == 0)
          return Reading{std::bitset<kOptionBits>(bits).to_string()};
        return Data(number == 1 ? bits & kWordMask : bits >> kWordBits);
      });
    }
    if (name == "OPTB") return bit(kOptionBits, OptionBits());
    if (name == "IN") return only(1, 1, [&] { return Data(inputs()); });
    if (name == "OUT") return only(1, 1, [&] { return Data(Outputs()); });
    if (name == "INB") return bit(kWordBits, inputs());
    if (name == "OUTB") return bit(kWordBits, Outputs());
    if (name == "WIN") {
      return only(0, kWords - 1, [&] { return Data(input_words_[number]); });
    }
    if (name == "WOUT") return only(0, kWords - 1, [] { return Data(0); });
    if (name == "ALM") return occurrence(alarms(), no_alarm_);
    if (name == "WARN") return occurrence(warnings(), no_alarm_);
    if (name == "K") {
      return only(1, kLastParameter,
                  [&] { return Data(store().StoredParameter(number)); });
    }
    const std::optional<Field> field = FieldNamed(name);
    if (!field) return {.code = kBadCommand};
    return only(1, kLastPoint, [&] {
      const Point* point = store().FindPoint(number);
      return point ? Data((*point)[*field]) : Absent(empty_point_);
    });
  }

  void Describe(Truth& truth) const override {
    Axis::Describe(truth);
    truth.powered = port_.powered();
  }

  Port port_;
  Duration reply_delay_;
  Answer stop_at_rest_;
  bool stop_answers_at_once_;
  Answer empty_point_;
  Answer no_alarm_;
  bool end_inside_reply_;
  bool announces_input_end_;

  std::array<int, kWords> input_words_{};
  std::string cause_;  // The command that started the last motion.
  bool end_owed_ = false;
  bool unannounced_ = false;  // The motion ends in silence, unless stopped.
  std::string held_end_;
};

class Chain final : public Network {
 public:
  explicit Chain(std::vector<std::unique_ptr<at::Controller>> controllers)
      : controllers_(std::move(controllers)) {}

  std::size_t FrameLength(std::string_view bytes) const override {
    const std::size_t end = bytes.find_first_of(",\r\n");
    if (end == std::string_view::npos) return 0;
    return end + (bytes.substr(end).starts_with("\r\n") ? 2 : 1);
  }

  void Deliver(const Frame& frame) override {
    const std::optional<Command> command = ParseCommand(frame.bytes);
    int place = 0;
    for (const auto& controller : controllers_) {
      if (!controller->port().Hears(frame) || !command) continue;
      ++place;
      if (!command->node || *command->node == controller->node()) {
        controller->Execute(*command, place);
      }
    }
  }

  Strays StraysFor(std::string_view request) override {
    const std::optional<Command> command = ParseCommand(request);
    const int node =
        OtherAddress(command ? static_cast<int>(command->node.value_or(0)) : 0,
                     1, kLastNode);
    return {absl::StrFormat("D0.%d=12345\r\nOK.%d\r\n", node, node),
            absl::StrFormat("D0.%d=12", node)};
  }

  AxisControls* Axis(int address, int /*motor*/) override {
    return Find(address);
  }
  ControllerControls* Controller(int address) override { return Find(address); }

  std::vector<Mechanism*> Mechanisms() override {
    std::vector<Mechanism*> all;
    all.reserve(controllers_.size());
    for (const auto& controller : controllers_) all.push_back(controller.get());
    return all;
  }

 private:
  at::Controller* Find(int node) const {
    for (const auto& controller : controllers_) {
      if (controller->node() == node) return controller.get();
    }
    return nullptr;
  }

  std::vector<std::unique_ptr<at::Controller>> controllers_;
};

}  // namespace
}  // namespace at

NetworkOr MakeAtNetwork(const BusSpec& spec, Link& link) {
  if (spec.controllers.size() > at::kLastNode) {
    return absl::InvalidArgumentError(
        "an at chain holds 16 controllers at most");
  }
  std::vector<std::unique_ptr<at::Controller>> controllers;
  for (const auto& [address, values] : spec.controllers) {
    SettingsReader settings(values);
    controllers.push_back(
        std::make_unique<at::Controller>(link, settings, address, spec.baud));
    RETURN_IF_ERROR(FinishSettings(settings, spec, address));
  }
  return std::make_unique<at::Chain>(std::move(controllers));
}

}  // namespace actuator::sim

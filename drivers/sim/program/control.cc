#include "drivers/sim/program/control.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "drivers/base/errors.h"
#include "drivers/base/task.h"
#include "drivers/base/utf8.h"
#include "drivers/sim/settings.h"

namespace actuator::sim {
namespace {

constexpr double kFarthest = 1e9;
constexpr int kLargest = 1'000'000'000;

using Result = absl::StatusOr<std::string>;

std::string Object(const Memory& values) {
  const auto member = [](std::string* out, const auto& entry) {
    absl::StrAppend(out, JsonString(entry.first), ":", entry.second);
  };
  return absl::StrCat("{", absl::StrJoin(values, ",", member), "}");
}

std::string Members(const Truth& truth) {
  std::string json;
  for (const auto& [name, value] :
       {std::pair{"position", truth.position},
        {"counter", truth.counter},
        {"velocity", truth.velocity},
        {"target", truth.target},
        {"least_position", truth.least_position},
        {"greatest_position", truth.greatest_position},
        {"greatest_speed", truth.greatest_speed}}) {
    absl::StrAppendFormat(&json, ",\"%s\":%.6f", name, value);
  }
  for (const auto& [name, value] : {std::pair{"powered", truth.powered},
                                    {"moving", truth.moving},
                                    {"homing", truth.homing},
                                    {"homed", truth.homed},
                                    {"servo", truth.servo},
                                    {"brake", truth.brake},
                                    {"in_contact", truth.in_contact},
                                    {"buffered", truth.buffered},
                                    {"locked_up", truth.locked_up}}) {
    absl::StrAppend(&json, ",\"", name, "\":", value ? "true" : "false");
  }
  for (const auto& [name, value] :
       {std::pair{"motions_started", truth.motions_started},
        {"input_starts", truth.input_starts},
        {"restarts", truth.restarts},
        {"retargets", truth.retargets},
        {"stops_received", truth.stops_received},
        {"eeprom_writes", truth.eeprom_writes},
        {"bytes_while_busy", truth.bytes_while_busy},
        {"forbidden_commands", truth.forbidden_commands},
        {"alarm", truth.alarm},
        {"outputs", truth.outputs}}) {
    absl::StrAppend(&json, ",\"", name, "\":", value);
  }
  return json;
}

// A command's arguments, and what it acts on.
struct Call {
  SettingsReader arguments;
  Line* line = nullptr;
  AxisControls* axis = nullptr;
  ControllerControls* controller = nullptr;
  TimePoint now{};

  // Acts only if every argument read so far was good.
  template <typename Action>
  Result Do(const Action& action) const {
    absl::Status status = arguments.Finish(/*ignore_unknown=*/true);
    if (!status.ok()) return status;
    if constexpr (std::is_void_v<decltype(action())>) {
      action();
    } else {
      status = action();
    }
    return status.ok() ? Result("") : status;
  }

  double Length(const char* key) {
    return arguments.Number(key, 0, -kFarthest, kFarthest);
  }

  int Code() {
    int code = 0;
    if (!absl::SimpleHexAtoi(arguments.Text("code").value_or(""), &code)) {
      arguments.Reject("code", "two hex digits, or three on iai-modbus");
    }
    return code;
  }
};

Result SetFault(Call& call) {
  SettingsReader& arguments = call.arguments;
  const std::string name = *arguments.Text("name");
  std::optional<Fault> fault;
  std::vector<const char*> names;
  for (const FaultInfo& info : FaultCatalog()) {
    names.push_back(info.name);
    if (name == info.name) fault = info.fault;
  }
  if (!fault) arguments.Reject("name", "one of " + absl::StrJoin(names, ", "));

  std::optional<Duration> delay;
  if (arguments.Text("delay_ms")) delay = arguments.Milliseconds("delay_ms", 0);
  Faults& faults = call.line->rig->faults();
  if (!arguments.Text("probability")) {
    const OneShot shot{arguments.Integer("next", 1, 1, kLargest),
                       arguments.Text("match").value_or(""), delay};
    return call.Do([&] { faults.Inject(*fault, shot); });
  }
  if (arguments.Text("next") || arguments.Text("match")) {
    return absl::InvalidArgumentError(
        "give either a probability, or next and match");
  }
  const double probability = arguments.Number("probability", 0, 0, 1);
  return call.Do([&] { faults.SetProbability(*fault, probability, delay); });
}

Result CountStrikes(Call& call) {
  Memory strikes;
  for (const FaultInfo& info : FaultCatalog()) {
    strikes[info.name] = call.line->rig->faults().strikes(info.fault);
  }
  return ",\"strikes\":" + Object(strikes);
}

Result SetPower(Call& call) {
  enum class Power : std::uint8_t { kOn, kOff, kCycle };
  const auto power = call.arguments.Choice<Power>(
      "state",
      {{"on", Power::kOn}, {"off", Power::kOff}, {"cycle", Power::kCycle}});
  return call.Do([&] {
    if (power != Power::kOn) call.controller->SetPower(false);
    if (power != Power::kOff) call.controller->SetPower(true);
  });
}

Result StartByInputs(Call& call) {
  std::optional<int> point;
  if (call.arguments.Text("point") != "home") {
    point = call.arguments.Integer("point", 0, 0, kLargest);
  }
  return call.Do([&] { return call.controller->StartByInputs(point); });
}

Result Restart(Call& call) {
  if (call.arguments.Choice<bool>("when",
                                  {{"now", false}, {"before-start", true}})) {
    return call.Do([&] { call.axis->RestartBeforeNextStart(); });
  }
  return call.Do([&] { return call.axis->Restart(); });
}

struct Command {
  const char* verb;
  // In the order in which they may be given without their names.
  std::vector<std::string> required;
  std::vector<std::string> optional;
  Result (*run)(Call&);
};

const std::vector<Command>& Commands() {
  static const std::vector<Command> commands = {
      {"truth",
       {"address"},
       {},
       [](Call& call) -> Result { return Members(call.axis->GetTruth()); }},
      {"reset-range",
       {"address"},
       {},
       [](Call& call) { return call.Do([&] { call.axis->ResetRange(); }); }},
      {"dump",
       {"address"},
       {},
       [](Call& call) -> Result {
         const MemoryDump dump = call.controller->Dump();
         return absl::StrCat(",\"stored\":", Object(dump.stored),
                             ",\"live\":", Object(dump.live));
       }},
      {"obstacle",
       {"address", "position"},
       {},
       [](Call& call) {
         std::optional<double> position;
         if (call.arguments.Text("position") != "none") {
           position = call.Length("position");
         }
         return call.Do([&] { call.axis->SetObstacle(position); });
       }},
      {"jam",
       {"address"},
       {"state"},
       [](Call& call) {
         const bool on = call.arguments.Choice<bool>(
             "state", {{"on", true}, {"off", false}});
         return call.Do([&] { call.axis->SetJammed(on); });
       }},
      {"displace",
       {"address", "distance"},
       {},
       [](Call& call) {
         const double distance = call.Length("distance");
         return call.Do([&] { call.axis->Displace(distance); });
       }},
      {"shift-counter",
       {"address", "distance"},
       {},
       [](Call& call) {
         const double distance = call.Length("distance");
         return call.Do([&] { call.axis->ShiftCounter(distance); });
       }},
      {"hunt",
       {"address", "counts"},
       {},
       [](Call& call) {
         const int counts = call.arguments.Integer("counts", 0, 0, 1000);
         return call.Do([&] { call.axis->SetHunting(counts); });
       }},
      {"start-input", {"address", "point"}, {}, StartByInputs},
      {"restart", {"address"}, {"when"}, Restart},
      {"power", {"address", "state"}, {}, SetPower},
      {"alarm",
       {"address", "code"},
       {},
       [](Call& call) {
         const int code = call.Code();
         return call.Do([&] { return call.controller->RaiseAlarm(code); });
       }},
      {"warning",
       {"address", "code"},
       {},
       [](Call& call) {
         const int code = call.Code();
         return call.Do([&] { return call.controller->RaiseWarning(code); });
       }},
      {"inputs",
       {"address", "value"},
       {"word"},
       [](Call& call) {
         const int value = call.arguments.Integer("value", 0, 0, kLargest);
         const int word = call.arguments.Integer("word", 0, 0, kLargest);
         return call.Do(
             [&] { return call.controller->SetInputs(value, word); });
       }},
      {"wipe",
       {"address"},
       {},
       [](Call& call) { return call.Do([&] { call.controller->Wipe(); }); }},
      {"fault",
       {"name"},
       {"probability", "next", "match", "delay_ms"},
       SetFault},
      {"faults", {}, {}, CountStrikes},
      {"clear-faults",
       {},
       {},
       [](Call& call) {
         return call.Do([&] { call.line->rig->faults().Clear(); });
       }},
      {"break",
       {},
       {},
       [](Call& call) {
         return call.Do([&] { call.line->rig->HearBreak(call.now); });
       }},
      {"unplug",
       {},
       {},
       [](Call& call) {
         return call.Do([&] { call.line->endpoint->Unplug(); });
       }},
      {"plug",
       {},
       {},
       [](Call& call) {
         return call.Do([&] { return call.line->endpoint->Plug(); });
       }},
      {"stall",
       {},
       {"direction"},
       [](Call& call) {
         const bool both = call.arguments.Choice<bool>(
             "direction", {{"replies", false}, {"both", true}});
         return call.Do([&] { call.line->endpoint->Stall(both); });
       }},
      {"release",
       {},
       {},
       [](Call& call) {
         return call.Do([&] { call.line->endpoint->Release(); });
       }},
  };
  return commands;
}

std::string Usage(const Command& command) {
  std::string usage = command.verb;
  for (const std::string& key : command.required) {
    absl::StrAppend(&usage, " ", absl::AsciiStrToUpper(key));
  }
  for (const std::string& key : command.optional) {
    absl::StrAppend(&usage, " [", key, "=...]");
  }
  return usage;
}

// Splits at blanks, except between double quotes.
absl::StatusOr<std::vector<std::string>> SplitWords(std::string_view text) {
  std::vector<std::string> words(1);
  bool quoted = false;
  for (const char byte : text) {
    if (byte == '"') {
      quoted = !quoted;
    } else if (quoted ||
               !absl::ascii_isspace(static_cast<unsigned char>(byte))) {
      words.back() += byte;
    } else if (!words.back().empty()) {
      words.emplace_back();
    }
  }
  if (quoted) return absl::InvalidArgumentError("a quote is not closed");
  if (words.size() > 1 && words.back().empty()) words.pop_back();
  return words;
}

absl::StatusOr<Settings> NameArguments(const Command& command,
                                       std::span<const std::string> words) {
  absl::Status misuse =
      absl::InvalidArgumentError("usage: " + Usage(command) + " [line=...]");
  std::vector<std::string> keys = command.required;
  keys.insert(keys.end(), command.optional.begin(), command.optional.end());
  Settings named;
  std::size_t unnamed = 0;
  for (const std::string& word : words) {
    const std::size_t equals = word.find('=');
    std::pair<std::string, std::string> argument;
    if (equals != std::string::npos) {
      argument = {word.substr(0, equals), word.substr(equals + 1)};
    } else if (unnamed < keys.size()) {
      argument = {keys[unnamed++], word};
    }
    const bool known = argument.first == "line" ||
                       std::count(keys.begin(), keys.end(), argument.first) > 0;
    if (!known || !named.insert(argument).second) return misuse;
  }
  for (const std::string& key : command.required) {
    if (!named.contains(key)) return misuse;
  }
  return named;
}

}  // namespace

absl::StatusOr<Target> ParseTarget(const std::string& text) {
  const std::vector<std::string> parts = absl::StrSplit(text, '.');
  Target target;
  if (parts.size() <= 2 && absl::SimpleAtoi(parts[0], &target.address) &&
      (parts.size() == 1 ||
       (absl::SimpleAtoi(parts[1], &target.motor) && target.motor > 0))) {
    return target;
  }
  return absl::InvalidArgumentError(absl::StrFormat(
      "\"%s\" is not an address such as 3, or 3.2 for an sr4 motor", text));
}

Result RunControl(std::string_view text, std::span<Line> lines,
                  int default_line, TimePoint now) {
  ASSIGN_OR_RETURN(const std::vector<std::string> words, SplitWords(text));
  const Command* command = nullptr;
  std::vector<const char*> verbs;
  for (const Command& known : Commands()) {
    verbs.push_back(known.verb);
    if (words.front() == known.verb) command = &known;
  }
  if (!command) {
    return absl::InvalidArgumentError(
        absl::StrFormat("unknown command \"%s\"; the commands are %s",
                        words.front(), absl::StrJoin(verbs, ", ")));
  }
  ASSIGN_OR_RETURN(Settings named,
                   NameArguments(*command, std::span(words).subspan(1)));

  Call call{.arguments = SettingsReader(std::move(named)), .now = now};
  call.line = &lines[call.arguments.Integer(
      "line", default_line, 0, static_cast<int>(lines.size()) - 1)];
  RETURN_IF_ERROR(call.arguments.Finish(/*ignore_unknown=*/true));
  if (const std::optional<std::string> address =
          call.arguments.Text("address")) {
    ASSIGN_OR_RETURN(const Target target, ParseTarget(*address));
    Rig& rig = *call.line->rig;
    call.axis = rig.Axis(target.address, std::max(target.motor, 1), now);
    call.controller = rig.Controller(target.address, now);
    if (!call.axis) {
      return absl::NotFoundError("nothing has the address " + *address);
    }
  }
  return command->run(call);
}

std::string ToJson(const Result& result) {
  if (result.ok()) return absl::StrCat("{\"ok\":true", *result, "}");
  return absl::StrCat("{\"ok\":false,\"error\":",
                      JsonString(ValidUtf8(MessageOf(result.status()))), "}");
}

std::string ControlUsage() {
  std::string usage;
  for (const Command& command : Commands()) {
    absl::StrAppend(&usage, "  ", Usage(command), "\n");
  }
  return usage;
}

}  // namespace actuator::sim

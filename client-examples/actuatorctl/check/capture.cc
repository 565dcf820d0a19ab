#include "client-examples/actuatorctl/check/capture.h"

#include <array>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl::check {
namespace {

// In the order of their enumerations. Other calls come only among the extras.
constexpr std::array kCalls = {"servo", "home", "move", "stop"};
constexpr std::array kKinds = {"sent",  "received", "echo",
                               "stray", "bad",      "timeout"};

void AddAxis(Trial& trial, std::string& text) {
  const AxisFacts& axis = trial.axis();
  std::map<std::string, std::string> keys = trial.keys();
  keys["address"] = std::to_string(axis.address);
  keys["unit"] = StringLiteral(axis.unit);
  keys["offset"] = FormatNumber(axis.offset);
  keys["invert"] = TrueOrFalse(axis.invert);
  if (axis.min) keys["min"] = FormatNumber(*axis.min);
  if (axis.max) keys["max"] = FormatNumber(*axis.max);
  if (axis.speed_limit) keys["speed_limit"] = FormatNumber(*axis.speed_limit);
  for (const auto& [key, value] : axis.options) {
    const bool bare = ParseNumber(value) || value == "true" || value == "false";
    keys[key] = bare ? value : StringLiteral(value);
  }
  text += "\n# The keys that the gateway and the wire tell of.\n[axis]\n";
  for (const auto& [key, value] : keys) {
    absl::StrAppendFormat(&text, "%s = %s\n", key, value);
  }
}

void AddSteps(const Trial& trial, std::string& text) {
  for (const Step& step : trial.steps()) {
    if (step.purpose == Purpose::kExtra) break;
    absl::StrAppendFormat(&text, "\n[[step]]\ncall = \"%s\"\n",
                          kCalls.at(static_cast<size_t>(step.order.call)));
    if (step.order.call == Order::Call::kMove) {
      text += "move.position = " + FormatNumber(step.order.position) + "\n";
    }
    for (const auto& [name, value] : step.order.numbers) {
      absl::StrAppendFormat(&text, "move.%s = %s\n", name, FormatNumber(value));
    }
    absl::StrAppendFormat(&text, "stopped = %s\nreason = %s\n",
                          TrueOrFalse(step.stopped),
                          StringLiteral(step.reason));
    if (!step.after.online) continue;
    text += "position = " + FormatNumber(step.after.position) + "\n";
  }
}

void AddFrames(const char* key, const std::vector<Frame>& frames, double start,
               std::string& text) {
  absl::StrAppendFormat(&text, "%s = [\n", key);
  for (const Frame& frame : frames) {
    absl::StrAppendFormat(
        &text, "  [%.6f, \"%s\", \"%s\"],  # %s\n", frame.time - start,
        kKinds.at(static_cast<size_t>(frame.kind)),
        absl::BytesToHexString(frame.bytes), Printable(frame.meaning));
  }
  text += "]\n";
}

void AddWire(const Trial& trial, std::string& text) {
  text += "\n[wire]\n# Seconds, what the gateway made of it, bytes.\n";
  const std::vector<Frame> frames =
      trial.Frames(0, trial.frames_before_extras());
  const double start = frames.empty() ? 0 : frames.front().time;
  AddFrames("frames", frames, start, text);
  const std::vector<Frame> extra = trial.Frames(trial.frames_before_extras());
  if (!extra.empty()) AddFrames("thorough_frames", extra, start, text);
}

}  // namespace

std::string FormatCapture(Trial& trial, const std::string& gateway_version) {
  std::string text = absl::StrFormat(
      "format = \"actuatorctl-check\"\nversion = 1\ngateway = %s\n"
      "protocol = %s\nbaud = %d\n"
      "controller = \"\"  # Its model and firmware, for you to fill in.\n",
      StringLiteral(gateway_version), StringLiteral(trial.axis().protocol),
      trial.axis().baud);
  if (trial.before().online) {
    text += "position = " + FormatNumber(trial.before().position) + "\n";
  }
  AddAxis(trial, text);
  for (const Finding& each : trial.report().findings()) {
    absl::StrAppendFormat(
        &text,
        "\n[[finding]]\nname = %s\nassumption = %s\nverdict = \"%s\"\n"
        "seen = %s\nadvice = %s\n",
        StringLiteral(each.name), StringLiteral(each.assumption),
        WordFor(each.verdict), StringLiteral(each.seen),
        StringLiteral(each.advice));
  }
  AddSteps(trial, text);
  AddWire(trial, text);
  return text;
}

}  // namespace actuator::ctl::check

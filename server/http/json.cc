#include "server/http/json.h"

#include <cmath>
#include <functional>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/utf8.h"

namespace actuator::http {
namespace {

// In the order of FrameKind.
constexpr auto kFrameKindNames = std::to_array<std::string_view>(
    {"sent", "received", "echo", "stray", "bad", "timeout"});
// In the order of EventKind, from kAlarm on.
constexpr auto kEventKindNames =
    std::to_array<std::string_view>({"alarm", "motion_failed", "motion_stopped",
                                     "offline", "online", "reload"});

// Writes a JSON object. Values are escaped, and keys, which are literals, are
// not. A value that is absent or empty is left out.
class Object {
 public:
  Object& Text(std::string_view key, std::string_view value) {
    if (!value.empty()) Key(key) += JsonString(value);
    return *this;
  }

  Object& Number(std::string_view key, std::optional<double> value) {
    if (value && std::isfinite(*value)) {
      absl::StrAppendFormat(&Key(key), "%.15g", *value);
    }
    return *this;
  }

  Object& Flag(std::string_view key, std::optional<bool> value) {
    if (value) Key(key) += *value ? "true" : "false";
    return *this;
  }

  template <typename Items, typename Format>
  Object& List(std::string_view key, const Items& items, Format format) {
    Key(key) += '[';
    for (const auto& item : items) {
      if (text_.back() != '[') text_ += ',';
      text_ += format(item);
    }
    text_ += ']';
    return *this;
  }

  std::string Finish() { return std::move(text_ += '}'); }

 private:
  std::string& Key(std::string_view key) {
    text_ += text_.size() > 1 ? ",\"" : "\"";
    return text_.append(key).append("\":");
  }

  std::string text_ = "{";
};

double SecondsAt(TimePoint time) { return Seconds(time.time_since_epoch()); }

std::string FormatAlarm(const Alarm& alarm) {
  return Object()
      .Number("code", alarm.code)
      .Text("name", alarm.name)
      .Text("detail", alarm.detail)
      .Finish();
}

std::string FormatPosition(const std::pair<const std::string, double>& named) {
  return Object()
      .Text("name", named.first)
      .Number("position", named.second)
      .Finish();
}

std::string FormatFrame(const LineSettings& line, const RecordedFrame& frame) {
  const FrameEvent event{line, frame.time, frame.kind, frame.bytes};
  return Object()
      .Number("time", SecondsAt(frame.time))
      .Text("kind", kFrameKindNames.at(static_cast<size_t>(frame.kind)))
      .Text("text", event.Text())
      .Text("meaning", event.Meaning())
      .Finish();
}

std::string FormatEvent(const Event& event) {
  Object object;
  object.Number("id", event.id)
      .Number("time", SecondsAt(event.time))
      .Text("kind", kEventKindNames.at(static_cast<size_t>(event.kind) - 1))
      .Text("axis", event.axis)
      .Text("who", event.who)
      .Text("reason", event.reason ? ReasonName(*event.reason) : "")
      .Text("message", event.message);
  if (event.frames) {
    object.List("frames", event.frames->frames,
                std::bind_front(FormatFrame, std::cref(*event.frames->line)));
  }
  return object.Finish();
}

std::string FormatAxis(bool control, const AxisSnapshot& axis) {
  const AxisStatus& status = axis.status;
  Object object;
  if (control) {
    object.Flag("interruptible", axis.interruptible)
        .Flag("alarm_reset", axis.alarm_reset);
  }
  return object.Text("name", axis.name)
      .Text("line", axis.line)
      .Text("unit", axis.unit)
      .Number("min", axis.min)
      .Number("max", axis.max)
      .Text("state", axis.state)
      .Number("position", status.position)
      .Flag("position_stale", status.position_stale)
      .Number("target", axis.target)
      .Text("target_name", axis.target_name)
      .Number("speed", axis.speed)
      .Number("speed_limit", axis.speed_limit)
      .List("positions", axis.positions, FormatPosition)
      .Text(
          axis.last_outcome == Outcome::kStopped ? "last_stop" : "last_failure",
          axis.last_failure)
      .Number("age",
              axis.age ? std::optional(Seconds(*axis.age)) : std::nullopt)
      .Flag("homed", status.homed)
      .Flag("require_homing", axis.require_homing)
      .Flag("servo_on", status.servo_on)
      .Flag("brake_on", status.brake_on)
      .List("alarms", status.alarms, FormatAlarm)
      .List("warnings", status.warnings, FormatAlarm)
      .Text("lease_holder", status.lease_holder)
      .Text("offline_cause", status.offline_cause)
      .Flag("may_be_moving", status.may_be_moving)
      .Finish();
}

std::string FormatLine(const LineSnapshot& line) {
  const LineStats& stats = line.stats;
  return Object()
      .Text("name", line.name)
      .Text("protocol", line.protocol)
      .Number("baud", line.baud)
      .Text("state", line.state)
      .Text("advice", line.advice)
      .Number("busy", Seconds(stats.exchange_time.sum))
      .Number("exchanges", stats.exchanges)
      .Number("timeouts", stats.timeouts)
      .Number("bad_frames", stats.bad_frames)
      .Number("stray_frames", stats.stray_frames)
      .Number("reconnects", stats.reconnects)
      .Finish();
}

}  // namespace

std::string FormatStatus(const Snapshot& snapshot) {
  return Object()
      .Text("version", snapshot.version)
      .Number("time", SecondsAt(snapshot.time))
      .List("axes", snapshot.axes,
            std::bind_front(FormatAxis, snapshot.may_operate.has_value()))
      .List("lines", snapshot.lines, FormatLine)
      .Number("last_event", snapshot.last_event)
      .Flag("may_operate", snapshot.may_operate)
      .Finish();
}

std::string FormatPress(std::string_view id, Duration heartbeat,
                        const std::optional<absl::Status>& result) {
  Object object;
  object.Text("id", id).Number("heartbeat", Seconds(heartbeat));
  if (result) {
    object.Text("outcome", result->ok() ? "OK" : ReasonName(ReasonOf(*result)))
        .Text("message", MessageOf(*result));
  }
  return object.Finish();
}

std::string FormatTrace(const TraceExcerpt& excerpt, TimePoint now) {
  return Object()
      .Number("time", SecondsAt(now))
      .Number("missed", excerpt.missed)
      .Number("next", excerpt.next)
      .List("frames", excerpt.frames,
            std::bind_front(FormatFrame, std::cref(excerpt.line)))
      .Finish();
}

std::string FormatEvents(const std::vector<Event>& events, TimePoint now) {
  return Object()
      .Number("time", SecondsAt(now))
      .List("events", events, FormatEvent)
      .Finish();
}

}  // namespace actuator::http

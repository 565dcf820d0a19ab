#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <functional>
#include <future>
#include <mutex>
#include <set>
#include <thread>

#include "absl/strings/str_split.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/cli/jog_keys.h"
#include "client-examples/actuatorctl/commands.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"
#include "client-examples/actuatorctl/session.h"
#include "client-examples/actuatorctl/teacher.h"

namespace actuator::ctl {
namespace {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

constexpr std::chrono::milliseconds kTick{10};
constexpr std::chrono::milliseconds kRefresh{200};
constexpr int kBeatsPerWindow = 5;
constexpr double kFullPercent = 100;
constexpr double kLeastPercent = 1;  // Some controllers count whole ones.
constexpr double kDefaultPercent = 10;

struct Rate {
  double value;
  bool percent;
  double top;  // As far as the + key may raise it.
};

// Takes about a tick to give the velocity, or nothing to end the jog.
using Steering = std::function<std::optional<double>(const v1::AxisStatus&)>;

absl::StatusOr<Rate> RateFor(const v1::Axis& axis, const Arguments& arguments) {
  const std::optional<double> speed = arguments.Number("speed");
  const std::optional<double> percent = arguments.Number("speed_percent");
  if ((speed && percent) || speed == 0 || percent == 0) {
    return BadInput("give --speed or --speed-percent, and not zero");
  }
  if (speed) {
    return Rate{*speed, false, std::max(std::abs(*speed), axis.max_speed())};
  }
  if (!percent && arguments.Has("for")) {
    return BadInput("--for needs a signed --speed or --speed-percent");
  }
  if (percent || axis.capabilities().speed_percent()) {
    return Rate{percent.value_or(kDefaultPercent), true, kFullPercent};
  }
  if (!axis.has_max_speed()) {
    return BadInput("the top speed of %s is not known; give --speed",
                    axis.name());
  }
  return Rate{axis.max_speed() * kDefaultPercent / kFullPercent, false,
              axis.max_speed()};
}

// The heartbeat comes from the loop that steers, so if that hangs the axis
// stops.
absl::Status Drive(Session& session, const v1::Axis& axis, bool percent,
                   const Steering& steer, v1::JogResponse& latest) {
  session.TolerateInterrupt();
  Session::Scope scope(session, Patience::kUnbounded);
  const auto stream = session.stub<Actuator>().Jog(scope.context());
  std::mutex mutex;
  std::atomic<bool> ended = false;
  std::thread reader([&] {
    for (v1::JogResponse response; stream->Read(&response);) {
      session.Show(response, "");
      const std::lock_guard lock(mutex);
      latest = response;
    }
    ended = true;
  });
  const auto status = [&] {
    const std::lock_guard lock(mutex);
    return latest.status();
  };

  const Seconds beat(SecondsOf(axis.jog_heartbeat()) / kBeatsPerWindow);
  v1::JogRequest request;
  request.set_axis(axis.name());
  std::optional<double> sent;
  Clock::time_point sent_at;
  while (!ended) {
    const std::optional<double> velocity = steer(status());
    if (!velocity || session.signal() != 0) break;
    if (velocity == sent && Clock::now() - sent_at < beat) continue;
    percent ? request.set_velocity_percent(*velocity)
            : request.set_velocity(*velocity);
    if (!stream->Write(request)) break;
    sent = velocity;
    sent_at = Clock::now();
  }
  stream->WritesDone();
  reader.join();
  return scope.Finish(stream->Finish());
}

// Notes each of an axis's warnings the first time that it shows.
class NewWarnings {
 public:
  explicit NewWarnings(const Session& session) : quiet_(session.json()) {}

  void NoteThoseOf(const v1::AxisStatus& status, StatusLine& line) {
    for (const v1::Alarm& warning : status.warnings()) {
      if (quiet_ || !noted_.insert(DescribeAlarm("", warning)).second) continue;
      line.Show("");
      NoteWarning(status.axis(), warning);
    }
  }

 private:
  bool quiet_;
  std::set<std::string> noted_;
};

absl::Status DriveForTime(Session& session, const v1::Axis& axis, Rate rate,
                          Seconds duration, v1::JogResponse& latest) {
  std::optional<Clock::time_point> start;
  NewWarnings warnings(session);
  StatusLine line;
  return Drive(
      session, axis, rate.percent,
      [&](const v1::AxisStatus& status) -> std::optional<double> {
        warnings.NoteThoseOf(status, line);
        std::this_thread::sleep_for(kTick);
        if (!start) start = Clock::now();
        if (Clock::now() - *start > duration) return std::nullopt;
        return rate.value;
      },
      latest);
}

// An axis under the keyboard. A jog's stream keeps the axis to itself, so it is
// open only while the arrows jog.
class Pendant {
 public:
  Pendant(Session& session, const v1::Axis& axis, Rate rate,
          std::vector<double> steps, v1::JogResponse& latest)
      : session_(session),
        axis_(axis),
        percent_(rate.percent),
        latest_(latest),
        keys_(std::abs(rate.value), rate.top, percent_ ? kLeastPercent : 0) {
    keys_.OfferSteps(std::move(steps));
  }

  absl::Status Run() {
    if (!keyboard_.ok()) {
      return BadInput(
          "the arrow keys need a terminal; in a script, give --for");
    }
    Note(
        "Hold right or up to go positive, left or down to go negative.\n"
        "+ and - change the speed, s goes in steps, t teaches, and q ends the "
        "jog.");
    session_.TolerateInterrupt();
    absl::Status status;
    while (status.ok() && !ending()) {
      status = keys_.step() ? TakeSteps() : Jog();
      if (const auto lesson = keys_.TakeLesson(); lesson && status.ok())
        status = Forgive(Teach(*lesson));
      DropArrows();
    }
    line_.Show("");
    (session_.json() ? Note : Print)(teacher_.PositionsLine());
    return status;
  }

 private:
  bool ending() const {
    return keys_.quit() || hung_up_ || session_.signal() != 0;
  }

  // Takes about a tick.
  void ReadKeys() {
    const std::optional<std::string> typed = keyboard_.Read(kTick);
    hung_up_ = !typed;
    keys_.Feed(typed.value_or(""), Clock::now());
  }

  // Arrows that were pressed while it was busy must not move the axis late.
  void DropArrows() {
    ReadKeys();
    keys_.DropArrow();
  }

  void Show(const v1::AxisStatus& status) {
    if (status.axis().empty()) return;
    warnings_.NoteThoseOf(status, line_);
    const std::string unit = " " + axis_.unit();
    std::string text = absl::StrFormat("speed %g%s  %s", keys_.speed(),
                                       percent_ ? " %" : unit + "/s",
                                       DescribeStatus(status, unit));
    if (const auto step = keys_.step())
      text = absl::StrFormat("step %g%s  %s", *step, unit, text);
    if (const auto& typed = keys_.typing())
      text = "Teach as (a name, a point's number, or nothing): " + *typed;
    line_.Show(text);
  }

  absl::Status Jog() {
    return Drive(
        session_, axis_, percent_,
        [this](const v1::AxisStatus& status) -> std::optional<double> {
          Show(status);
          ReadKeys();
          if (ending() || keys_.step() || keys_.has_lesson())
            return std::nullopt;
          return keys_.Velocity(Clock::now());
        },
        latest_);
  }

  absl::Status TakeSteps() {
    Clock::time_point asked;
    while (!ending() && keys_.step() && !keys_.has_lesson()) {
      if (Clock::now() - asked > kRefresh) {
        asked = Clock::now();
        CTL_RETURN_IF_ERROR(Refresh());
        if (Clock::now() - asked > JogKeys::kHold) DropArrows();
      }
      Show(latest_.status());
      ReadKeys();
      if (const auto distance = keys_.TakeStep(); distance && !ending()) {
        CTL_RETURN_IF_ERROR(Forgive(Step(*distance)));
        CTL_RETURN_IF_ERROR(Refresh());
        DropArrows();
      }
    }
    return absl::OkStatus();
  }

  absl::Status Refresh() {
    CTL_ASSIGN_OR_RETURN(*latest_.mutable_status(),
                         session_.StatusOf(axis_.name()));
    return absl::OkStatus();
  }

  // Any key but an arrow cuts it short.
  absl::Status Step(double distance) {
    v1::MoveRequest request;
    request.set_axis(axis_.name());
    request.set_distance(distance);
    percent_ ? request.set_speed_percent(keys_.speed())
             : request.set_speed(keys_.speed());
    v1::MoveResponse response;
    Session::Scope scope(session_, Patience::kUnbounded);
    auto moving = std::async(std::launch::async, [&] {
      return session_.stub<Actuator>().Move(scope.context(), request,
                                            &response);
    });
    const size_t stops = keys_.stops();
    bool cut_short = false;
    while (!cut_short &&
           moving.wait_for(Seconds(0)) != std::future_status::ready) {
      ReadKeys();
      cut_short = ending() || keys_.stops() != stops;
    }
    if (cut_short) scope.context()->TryCancel();
    absl::Status status = scope.Finish(moving.get());
    if (status.ok()) session_.Show(response, "");
    if (status.ok() || !(cut_short || absl::IsDeadlineExceeded(status)))
      return status;

    // Ending the call has begun the stop. Stop waits until the axis is at rest.
    v1::StopRequest stop;
    stop.set_axis(axis_.name());
    v1::StopResponse stopped;
    CTL_RETURN_IF_ERROR(
        At(axis_.name() + " is NOT known to be at rest",
           session_.Call(&Actuator::Stop, stop, stopped, Patience::kCleanUp)));
    return cut_short ? absl::OkStatus() : status;
  }

  absl::Status Teach(const std::string& lesson) {
    line_.Show("");
    return teacher_.Teach(lesson);
  }

  // A refusal has moved and stored nothing, so it is shown and the jog goes on.
  absl::Status Forgive(absl::Status status) {
    const ExitCode code = ExitCodeOf(status);
    if (code != ExitCode::kBadInput && code != ExitCode::kOutOfRange &&
        code != ExitCode::kRefused && code != ExitCode::kUnsupported &&
        code != ExitCode::kDenied) {
      return status;
    }
    line_.Show("");
    Note(session_.json() ? FailureAsJson(status) : DescribeFailure(status));
    return absl::OkStatus();
  }

  Session& session_;
  const v1::Axis& axis_;
  const bool percent_;
  v1::JogResponse& latest_;
  const Keyboard keyboard_;
  JogKeys keys_;
  StatusLine line_;
  NewWarnings warnings_{session_};
  Teacher teacher_{session_, axis_};
  bool hung_up_ = false;
};

absl::StatusOr<std::vector<double>> StepsFor(const v1::Axis& axis,
                                             const Arguments& arguments) {
  if (!arguments.Has("steps")) return UsualSteps(axis.resolution());
  if (arguments.Has("for")) return BadInput("give --steps or --for, not both");
  std::vector<double> steps;
  const std::string list = arguments.Text("steps");
  for (const absl::string_view item : absl::StrSplit(list, ',')) {
    const double size = ParseNumber(item).value_or(0);
    if (size < axis.resolution() / 2) {
      return BadInput(
          "--steps must be lengths of a count (%g %s) or more, such as "
          "0.5,2, not %s",
          axis.resolution(), axis.unit(), Quoted(item));
    }
    steps.push_back(size);
  }
  return steps;
}

absl::Status Jog(Session& session, const Arguments& arguments) {
  CTL_ASSIGN_OR_RETURN(const v1::Axis* axis,
                       session.FindAxis(arguments.Text("axis")));
  CTL_ASSIGN_OR_RETURN(const Rate rate, RateFor(*axis, arguments));
  CTL_ASSIGN_OR_RETURN(const auto steps, StepsFor(*axis, arguments));
  v1::JogResponse latest;
  const std::optional<double> seconds = arguments.Number("for");
  CTL_RETURN_IF_ERROR(
      seconds ? DriveForTime(session, *axis, rate, Seconds(*seconds), latest)
              : Pendant(session, *axis, rate, steps, latest).Run());
  if (!session.json() && latest.has_status()) {
    Print(DescribeStatus(latest.status(), " " + axis->unit()));
  }
  return absl::OkStatus();
}

}  // namespace

Command JogCommand() {
  using enum Kind;
  return {
      "jog",
      "Move an axis with the arrow keys",
      {AxisOperand(),
       {"--speed", kNumber,
        "The speed, per second; default: a tenth of the top"},
       {"--speed-percent", kNumber, "Or as a percentage"},
       {"--steps", kText, "The sizes of step that s goes through, as in 0.5,2"},
       {"--for", kSeconds,
        "Use no keys: run so long, the way of the speed's sign"}},
      {"jog slide", "jog slide --steps 0.05,0.5",
       "jog ram --speed -5 --for 0.5"},
      Jog,
      absl::StrFormat(
          "Right or up goes positive, left or down negative; + and - double "
          "and halve the speed, s changes between jogging and steps, t teaches "
          "a name or a point, and q ends the jog. A jog is told to stop %d ms "
          "after the key last repeated. Any other key stops a jog or a step.",
          JogKeys::kHold.count())};
}

}  // namespace actuator::ctl

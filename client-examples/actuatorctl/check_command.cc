#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <cmath>
#include <future>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/time/clock.h"
#include "client-examples/actuatorctl/check/procedure.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/commands.h"
#include "client-examples/actuatorctl/formats/files.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"
#include "client-examples/actuatorctl/session.h"
#include "client-examples/actuatorctl/stop_commands.h"

namespace actuator::ctl {
namespace {

constexpr std::chrono::milliseconds kGlance{5};
constexpr std::chrono::seconds kLongestLag{60};
constexpr std::chrono::milliseconds kLongestPause{100};
constexpr int kKeyPollMs = 50;
constexpr size_t kLongestAnswer = 100;

double UnixSecondsOf(const google::protobuf::Timestamp& time) {
  return static_cast<double>(time.seconds()) + (time.nanos() / 1e9);
}

// Keeps a line's frames for as long as it lives.
class Tap {
 public:
  Tap(Session& session, const std::string& line)
      : scope_(session, Patience::kUnbounded) {
    v1::TraceFramesRequest request;
    request.add_lines(line);
    reader_ = session.stub<Gateway>().TraceFrames(scope_.context(), request);
    listener_ = std::jthread([this] { Listen(); });
  }
  ~Tap() { scope_.context()->TryCancel(); }

  absl::Status status() const {
    const std::lock_guard lock(mutex_);
    return status_;
  }
  bool HasFrameSince(double time) const {
    const std::lock_guard lock(mutex_);
    return !frames_.empty() && frames_.back().time >= time;
  }
  size_t count() const {
    const std::lock_guard lock(mutex_);
    return frames_.size();
  }
  std::vector<check::Frame> frames() const {
    const std::lock_guard lock(mutex_);
    return frames_;
  }

 private:
  void Listen() {
    v1::TraceFramesResponse frame;
    while (reader_->Read(&frame)) {
      if (!v1::FrameKind_IsValid(frame.kind()) || frame.kind() == 0) continue;
      const std::lock_guard lock(mutex_);
      if (frame.dropped() != 0) {
        status_ = absl::DataLossError("frames were lost; check again");
      }
      frames_.push_back({UnixSecondsOf(frame.time()),
                         static_cast<check::Frame::Kind>(frame.kind() - 1),
                         frame.data(), frame.meaning()});
    }
    const absl::Status ended = scope_.Finish(reader_->Finish());
    const std::lock_guard lock(mutex_);
    status_.Update(ended);
  }

  Session::Scope scope_;
  std::unique_ptr<grpc::ClientReader<v1::TraceFramesResponse>> reader_;
  mutable std::mutex mutex_;
  std::vector<check::Frame> frames_;
  absl::Status status_;
  std::jthread listener_;
};

absl::StatusOr<v1::Line> FindLine(Session& session, const std::string& name) {
  v1::ListLinesResponse response;
  CTL_RETURN_IF_ERROR(session.Call(&Gateway::ListLines, {}, response));
  for (const v1::Line& line : response.lines()) {
    if (line.name() == name) return line;
  }
  return Failure(absl::StatusCode::kPermissionDenied, "PERMISSION_DENIED",
                 "a check reads the wire, so you must be allowed every axis of "
                 "the line");
}

// The axis through the gateway, and the person at standard input.
class RemoteSubject final : public check::Subject {
 public:
  RemoteSubject(Session& session, const v1::Axis& axis)
      : session_(session), axis_(axis), tap_(session, axis.line()) {}

  bool has_run() const { return has_run_; }

  absl::Status trouble() const override {
    if (session_.signal() != 0) return Interrupted();
    return trouble_.ok() ? tap_.status() : trouble_;
  }

  check::AxisState State() override {
    auto request = About<v1::GetStatusRequest>();
    request.mutable_max_age();
    v1::GetStatusResponse response;
    const absl::Status read =
        session_.Call(&Actuator::GetStatus, request, response);
    const v1::AxisStatus& status = response.status();
    if (!Succeeded(read) || status.state() == v1::AXIS_STATE_OFFLINE) {
      const auto line = FindLine(session_, axis_.line());
      return {.cause = std::string(read.message()) + status.offline_cause(),
              .garbled = line.ok() && line->state() == v1::LINE_STATE_GARBLED};
    }
    read_at_ = UnixSecondsOf(status.read_time());
    check::AxisState state = {
        .online = true,
        .at_rest = status.state() == v1::AXIS_STATE_STANDSTILL ||
                   status.state() == v1::AXIS_STATE_DISABLED ||
                   status.state() == v1::AXIS_STATE_ERROR_STOP,
        .homed = status.homed(),
        .servo_on = status.servo_on(),
        .alarmed = !status.alarms().empty(),
        .position = status.position()};
    for (const v1::Alarm& warning : status.warnings()) {
      state.warnings.push_back(warning.name());
    }
    return state;
  }

  std::optional<double> Diagnostic(const std::string& name) override {
    auto request = About<v1::ReadDiagnosticsRequest>();
    request.set_name(name);
    v1::ReadDiagnosticsResponse response;
    if (!Succeeded(session_.Call(&Setup::ReadDiagnostics, request, response)) ||
        response.values().empty()) {
      return std::nullopt;
    }
    return response.values(0).value();
  }

  std::optional<double> Parameter(const std::string& id) override {
    auto request = About<v1::ReadParameterRequest>();
    request.set_id(id);
    v1::ReadParameterResponse response;
    if (!Succeeded(session_.Call(&Setup::ReadParameter, request, response)) ||
        !response.parameter().has_value()) {
      return std::nullopt;
    }
    return static_cast<double>(response.parameter().value());
  }

  std::vector<check::Input> Signals() override {
    v1::ReadSignalsResponse response;
    Succeeded(session_.Call(&Setup::ReadSignals,
                            About<v1::ReadSignalsRequest>(), response));
    std::vector<check::Input> signals;
    for (const v1::Signal& signal : response.signals()) {
      signals.push_back({signal.name(), signal.on(), signal.output()});
    }
    return signals;
  }

  bool IsEmptyPoint(int number) override {
    auto request = About<v1::ReadPointRequest>();
    request.set_number(number);
    v1::ReadPointResponse response;
    const absl::Status read =
        session_.Call(&Setup::ReadPoint, request, response);
    return !Succeeded(read) && ReasonOf(read) == "POINT_EMPTY";
  }

  std::optional<std::string> Raw(const std::string& command) override {
    auto request = About<v1::RawExchangeRequest>();
    request.set_command(command);
    v1::RawExchangeResponse response;
    if (!session_.Call(&Setup::RawExchange, request, response).ok() ||
        response.replies().empty()) {
      return std::nullopt;
    }
    return response.replies(0);
  }

  uint64_t EepromWrites() override {
    const auto line = FindLine(session_, axis_.line());
    return Succeeded(line.status()) ? line->counters().eeprom_writes() : 0;
  }

  absl::Status WriteParameter(const std::string& id, double value) override {
    if (!trouble().ok()) {
      session_.TolerateInterrupt();
      v1::StopResponse stopped;
      session_
          .Call(&Actuator::Stop, About<v1::StopRequest>(), stopped,
                Patience::kCleanUp)
          .IgnoreError();
    }
    auto request = About<v1::WriteParameterRequest>();
    request.set_id(id);
    request.set_value(std::llround(value));
    v1::WriteParameterResponse response;
    return session_.Call(&Setup::WriteParameter, request, response,
                         Patience::kCleanUp);
  }

  absl::Status InitializeLine() override {
    v1::InitializeLineRequest request;
    request.set_line(axis_.line());
    v1::InitializeLineResponse response;
    return session_.Call(&Setup::InitializeLine, request, response,
                         Patience::kUnbounded);
  }

  absl::Status Run(const check::Order& order,
                   const std::function<bool()>& should_stop) override {
    has_run_ = true;
    auto call = std::async(std::launch::async, [&] { return Send(order); });
    while (call.wait_for(kGlance) != std::future_status::ready) {
      if (should_stop() || !trouble().ok()) {
        Send({check::Order::Call::kStop}).IgnoreError();
        break;
      }
    }
    absl::Status status = call.get();
    Succeeded(status);
    return status;
  }

  // Frames arrive in order, so one of a new reading follows all the earlier.
  // The first readings may be taken before the gateway has begun to trace. But
  // while frames still come, more readings would only lengthen their queue.
  std::vector<check::Frame> Frames() override {
    const auto deadline = std::chrono::steady_clock::now() + kLongestLag;
    bool online = State().online;
    const double reading = read_at_;
    std::chrono::milliseconds pause{1};
    while (online && !tap_.HasFrameSince(reading) && trouble().ok()) {
      const size_t count = tap_.count();
      std::this_thread::sleep_for(pause);
      pause = std::min(2 * pause, kLongestPause);
      if (tap_.count() == count) online = State().online;
      if (std::chrono::steady_clock::now() > deadline) {
        trouble_ = absl::DataLossError("frames came too late; check again");
      }
    }
    return tap_.frames();
  }

  std::optional<std::string> Ask(const std::string& question) override {
    // What was typed before the question is no answer to it.
    if (isatty(STDIN_FILENO) != 0) tcflush(STDIN_FILENO, TCIFLUSH);
    Note(question);
    std::string answer;
    while (trouble().ok() && answer.size() < kLongestAnswer) {
      pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
      if (poll(&input, 1, kKeyPollMs) <= 0) continue;
      char byte = 0;
      const bool ended = read(STDIN_FILENO, &byte, 1) != 1;
      if (ended && answer.empty()) break;
      if (ended || byte == '\n') {
        return std::string(absl::StripAsciiWhitespace(answer));
      }
      answer += byte;
    }
    return std::nullopt;
  }

 private:
  template <typename Request>
  Request About() const {
    Request request;
    request.set_axis(axis_.name());
    return request;
  }

  // A controller's failure is a finding. Any other ends the check.
  bool Succeeded(const absl::Status& status) {
    const std::string reason = ReasonOf(status);
    for (const char* fatal : {"CONNECTION_LOST", "TIMED_OUT", "SHUTTING_DOWN",
                              "OVERLOADED", "NO_SUCH_AXIS", "PERMISSION_DENIED",
                              "UNAUTHENTICATED", "LEASED", "LEASE_INVALID"}) {
      if (reason == fatal) trouble_.Update(status);
    }
    return status.ok();
  }

  template <typename Request, typename Response>
  absl::Status Send(UnaryMethod<Actuator, Request, Response> method,
                    const Request& request) {
    Response response;
    return session_.Call(method, request, response, Patience::kUnbounded);
  }

  absl::Status Jog(double velocity, double seconds) {
    constexpr int kBeatsPerWindow = 5;
    using Seconds = std::chrono::duration<double>;
    const Seconds beat(SecondsOf(axis_.jog_heartbeat()) / kBeatsPerWindow);
    const auto end = std::chrono::steady_clock::now() + Seconds(seconds);
    Session::Scope scope(session_, Patience::kUnbounded);
    const auto stream = session_.stub<Actuator>().Jog(scope.context());
    auto request = About<v1::JogRequest>();
    request.set_velocity(velocity);
    while (std::chrono::steady_clock::now() < end && stream->Write(request)) {
      std::this_thread::sleep_for(beat);
    }
    stream->WritesDone();
    v1::JogResponse response;
    while (stream->Read(&response)) continue;
    return scope.Finish(stream->Finish());
  }

  absl::Status Send(const check::Order& order) {
    using enum check::Order::Call;
    if (order.call == kJog) {
      return Jog(order.numbers.at("velocity"), order.numbers.at("for"));
    }
    if (order.call == kResetAlarm) {
      return Send(&Actuator::ResetAlarm, About<v1::ResetAlarmRequest>());
    }
    if (order.call == kHome) {
      return Send(&Actuator::Home, About<v1::HomeRequest>());
    }
    if (order.call == kStop) {
      return Send(&Actuator::Stop, About<v1::StopRequest>());
    }
    if (order.call == kServoOn || order.call == kServoOff) {
      auto request = About<v1::SetServoRequest>();
      request.set_on(order.call == kServoOn);
      return Send(&Actuator::SetServo, request);
    }
    auto move = About<v1::MoveRequest>();
    move.set_position(order.position);
    for (const auto& [name, value] : order.numbers) {
      if (name == "speed") move.set_speed(value);
      if (name == "speed_percent") move.set_speed_percent(value);
      if (name == "acceleration") move.set_acceleration(value);
      if (name == "acceleration_percent") move.set_acceleration_percent(value);
      if (name == "deceleration_percent") move.set_deceleration_percent(value);
      if (name == "push_range") move.mutable_push()->set_range(value);
      if (name == "push_force_percent") {
        move.mutable_push()->set_force_percent(value);
      }
    }
    return Send(&Actuator::Move, move);
  }

  Session& session_;
  const v1::Axis& axis_;
  Tap tap_;
  absl::Status trouble_;
  double read_at_ = 0;
  bool has_run_ = false;
};

check::AxisFacts FactsOf(const v1::Axis& axis) {
  const v1::Capabilities& can = axis.capabilities();
  check::AxisFacts facts = {
      .protocol = axis.protocol(),
      .unit = axis.unit(),
      .address = static_cast<int>(axis.address()),
      .resolution = axis.resolution(),
      .offset = axis.offset(),
      .invert = axis.invert(),
      .jog_heartbeat = SecondsOf(axis.jog_heartbeat()),
      .takes_speed = can.speed(),
      .interruptible = can.interruptible(),
      .options = {axis.point_options().begin(), axis.point_options().end()}};
  if (axis.has_min()) facts.min = axis.min();
  if (axis.has_max()) facts.max = axis.max();
  if (axis.has_max_speed()) facts.max_speed = axis.max_speed();
  if (axis.has_speed_limit()) facts.speed_limit = axis.speed_limit();
  if (can.has_stop_overrun()) facts.stop_overrun = can.stop_overrun();
  return facts;
}

absl::Status Check(Session& session, const Arguments& arguments) {
  CTL_ASSIGN_OR_RETURN(const v1::Axis* axis,
                       session.FindAxis(arguments.Text("axis")));
  check::AxisFacts facts = FactsOf(*axis);
  const check::Wishes wishes = {arguments.Number("distance"),
                                arguments.Number("speed"),
                                arguments.Has("thorough")};
  CTL_RETURN_IF_ERROR(check::CanCheck(facts, wishes));
  const std::string path =
      arguments.Has("output")
          ? arguments.Text("output")
          : "check-" + facts.protocol +
                absl::FormatTime("-%Y%m%d-%H%M%S.toml", absl::Now(),
                                 absl::LocalTimeZone());
  if (path == kStandardStream || path.empty()) {
    return BadInput("--output needs a file: the report is on standard output");
  }
  CTL_RETURN_IF_ERROR(CheckWritable(path));
  CTL_ASSIGN_OR_RETURN(const v1::Line line, FindLine(session, axis->line()));
  facts.baud = static_cast<int>(line.baud());
  v1::GetVersionResponse version;
  CTL_RETURN_IF_ERROR(session.Call(&Gateway::GetVersion, {}, version));

  RemoteSubject subject(session, *axis);
  const check::Outcome outcome =
      check::RunCheck(subject, facts, wishes, version.version());
  absl::Status status = subject.trouble();
  if (subject.has_run() &&
      (session.signal() != 0 || absl::IsDeadlineExceeded(status))) {
    status = StopAndReport(session, {axis->name()});
  }
  const check::Report& report = outcome.report;
  Print(session.json() ? report.AsJsonLines() : report.AsText());
  const absl::Status saved = WriteFile(path, outcome.capture);
  if (saved.ok()) Note("The report and the capture are in " + path);
  status.Update(saved);
  const size_t failures = report.Count(check::Verdict::kNotHeld);
  if (!status.ok() || failures == 0) return status;
  return Failure(absl::StatusCode::kInternal, "NOT_HELD",
                 Counted(failures, "assumption") + " did not hold");
}

}  // namespace

Command CheckCommand() {
  return {
      "check",
      "Try the driver's assumptions on a controller",
      {AxisOperand(),
       {"--distance", Kind::kNumber,
        "How far it may move; default: 5 mm, or a tenth of a shorter travel"},
       {"--speed", Kind::kNumber, "How fast; default: that distance a second"},
       {"--thorough", Kind::kFlag,
        "Then offer more tests, some of which need your hands"},
       {"--output", Kind::kFile,
        "Where to save the report and the capture; default: "
        "check-PROTOCOL-TIME.toml"}},
      {"check slide", "check slide --distance 20 --output slide.toml"},
      Check,
      "It reads first, and asks before anything moves. After an answer other "
      "than yes, or at the end of the input, nothing more moves. Ctrl-C stops "
      "the axis. It exits with 1 if an assumption did not hold."};
}

}  // namespace actuator::ctl

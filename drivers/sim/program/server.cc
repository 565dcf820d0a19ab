#include "drivers/sim/program/server.h"

#include <fcntl.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <csignal>
#include <fstream>
#include <iostream>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "drivers/base/task.h"
#include "drivers/sim/network.h"
#include "drivers/sim/program/control.h"
#include "drivers/sim/program/exclusion_lifter.h"

namespace actuator::sim {
namespace {

// A client may write this far ahead of the wire before it has to wait.
constexpr std::chrono::seconds kLongestBacklog(1);
constexpr std::size_t kLongestCommand = 4096;
constexpr int kLastPort = 65535;

TimePoint Now() { return std::chrono::steady_clock::now(); }

absl::Status ApplySetting(const std::string& text, BusSpec& bus) {
  const auto bad = [&text](const std::string& why) {
    return absl::InvalidArgumentError(absl::StrCat("--set ", text, ": ", why));
  };
  const std::size_t equals = text.find('=');
  if (equals == std::string::npos) return bad("expected [ADDRESS:]KEY=VALUE");
  std::string key = text.substr(0, equals);
  const std::string value = text.substr(equals + 1);

  std::optional<Target> target;
  if (const std::size_t colon = key.find(':'); colon != std::string::npos) {
    const absl::StatusOr<Target> parsed = ParseTarget(key.substr(0, colon));
    if (!parsed.ok()) return bad(std::string(parsed.status().message()));
    target = *parsed;
    key.erase(0, colon + 1);
  }
  const bool for_motor = target && target->motor != 0;
  if (for_motor && !absl::EqualsIgnoreCase(bus.protocol, "sr4")) {
    return bad("only an sr4 card has motors");
  }
  bool found = false;
  for (ControllerSpec& controller : bus.controllers) {
    if (target && controller.address != target->address) continue;
    found = true;
    if (!for_motor) controller.settings[key] = value;
  }
  if (!found) return bad("that address is not in --addresses");
  if (for_motor) {
    bus.controllers.push_back(
        {target->address,
         {{"motor", absl::StrCat(target->motor)}, {key, value}}});
  }
  return absl::OkStatus();
}

class Server {
 public:
  Server(const ServerOptions& options, Poller& poller)
      : options_(options), poller_(poller), lifter_(poller) {}

  absl::Status Run() {
    RETURN_IF_ERROR(WatchSignals());
    RETURN_IF_ERROR(MakeLines());
    RETURN_IF_ERROR(Open());

    std::cout << "ready " << options_.bus.protocol;
    for (const Line& line : lines_) std::cout << ' ' << line.endpoint->name();
    std::cout << '\n' << std::flush;

    if (!poller_.Watch(STDIN_FILENO, [this] { ReadCommands(); })) {
      while (ReadCommands()) {
      }
    }
    while (!stopping_) {
      const std::optional<TimePoint> wake = RunDueLines();
      log_.flush();
      poller_.Wait(wake);
    }
    return absl::OkStatus();
  }

 private:
  absl::Status WatchSignals() {
    // A background job that reads its terminal then gets an error, not a stop.
    std::signal(SIGTTIN, SIG_IGN);
    std::signal(SIGPIPE, SIG_IGN);
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    struct sigaction hang_up{};
    sigaction(SIGHUP, nullptr, &hang_up);
    if (hang_up.sa_handler != SIG_IGN) sigaddset(&signals, SIGHUP);  // nohup
    sigprocmask(SIG_BLOCK, &signals, nullptr);
    signals_ = Descriptor(signalfd(-1, &signals, SFD_CLOEXEC));
    return poller_.Watch(signals_.get(), [this] { stopping_ = true; })
               ? absl::OkStatus()
               : SystemError("watch signals");
  }

  absl::Status MakeLines() {
    BusSpec bus = options_.bus;
    for (const int address : options_.addresses) {
      bus.controllers.push_back({.address = address});
    }
    for (const std::string& setting : options_.settings) {
      RETURN_IF_ERROR(ApplySetting(setting, bus));
    }
    for (int index = 0; index < std::max(options_.lines, 1); ++index) {
      ASSIGN_OR_RETURN(auto rig, MakeRig(bus));
      ASSIGN_OR_RETURN(auto endpoint, MakeEndpoint(index, rig->host_baud()));
      endpoint->SetHandlers(
          {[this, index](std::string_view bytes) { Receive(index, bytes); },
           [this, index](std::string_view bytes, TimePoint time) {
             Log(time, index, "tx", bytes);
           }});
      lines_.push_back({std::move(rig), std::move(endpoint)});
      ++bus.seed;
    }
    wakes_.resize(lines_.size());
    return absl::OkStatus();
  }

  absl::StatusOr<std::unique_ptr<Endpoint>> MakeEndpoint(int index, int baud) {
    if (options_.tcp.empty()) {
      return MakePtyEndpoint(poller_, lifter_,
                             options_.lines == 0
                                 ? options_.link
                                 : absl::StrCat(options_.link, index),
                             baud);
    }
    const std::size_t colon = options_.tcp.rfind(':');
    int port = 0;
    if (colon == std::string::npos || colon == 0 ||
        !absl::SimpleAtoi(options_.tcp.substr(colon + 1), &port) || port < 0 ||
        port > kLastPort - index) {
      return absl::InvalidArgumentError(absl::StrCat(
          "--tcp ", options_.tcp, ": expected HOST:PORT, such as 127.0.0.1:0"));
    }
    std::string host = options_.tcp.substr(0, colon);
    if (host.starts_with('[') && host.ends_with(']')) {
      host = host.substr(1, host.size() - 2);
    }
    return MakeTcpEndpoint(poller_, host, port == 0 ? 0 : port + index);
  }

  absl::Status Open() {
    if (!options_.log.empty()) {
      const std::string action = "write " + options_.log;
      log_.open(options_.log);
      if (!log_) return SystemError(action);
    }
    for (int index = 0; std::cmp_less(index, lines_.size()); ++index) {
      RETURN_IF_ERROR(lines_[index].endpoint->Plug());
      for (const std::string& command : options_.commands) {
        const absl::Status status =
            RunControl(command, lines_, index, Now()).status();
        if (status.ok()) continue;
        return absl::InvalidArgumentError(
            absl::StrCat(command, ": ", status.message()));
      }
    }
    RunAllLines();
    return absl::OkStatus();
  }

  void Receive(int index, std::string_view bytes) {
    const TimePoint now = Now();
    Rig& rig = *lines_[index].rig;
    const std::optional<int> baud =
        options_.any_baud ? std::nullopt : lines_[index].endpoint->ClientBaud();
    if (baud && *baud != rig.host_baud()) {
      if (options_.infer_break && *baud == kBaudAfterBreak) rig.HearBreak(now);
      rig.HostSetsBaud(*baud, now);
    }
    Log(now, index, "rx", bytes);
    rig.HostWrites(bytes, now);
    RunLine(index, now);
  }

  void RunLine(std::size_t index, TimePoint now) {
    const auto& [rig, endpoint] = lines_[index];
    endpoint->Send(rig->Advance(now));
    std::optional<TimePoint>& wake = wakes_[index];
    wake = rig->NextWake();
    const TimePoint caught_up = rig->BusyUntil() - kLongestBacklog;
    endpoint->Throttle(caught_up > now);
    if (caught_up > now) wake = std::min(wake.value_or(caught_up), caught_up);
  }

  void RunAllLines() {
    for (std::size_t index = 0; index < lines_.size(); ++index) {
      RunLine(index, Now());
    }
  }

  // Returns when the next one is due.
  std::optional<TimePoint> RunDueLines() {
    const TimePoint now = Now();
    std::optional<TimePoint> next;
    for (std::size_t index = 0; index < lines_.size(); ++index) {
      const std::optional<TimePoint>& wake = wakes_[index];
      if (wake && *wake <= now) RunLine(index, now);
      if (wake && (!next || *wake < *next)) next = wake;
    }
    return next;
  }

  // Returns whether there may be more.
  bool ReadCommands() {
    std::array<char, kLongestCommand> buffer{};
    const ssize_t count = read(STDIN_FILENO, buffer.data(), buffer.size());
    for (ssize_t i = 0; i < count; ++i) {
      if (buffer[i] == '\n') {
        AnswerCommand();
      } else if (command_.size() <= kLongestCommand) {
        command_ += buffer[i];
      }
    }
    if (count > 0) return true;
    AnswerCommand();
    poller_.Forget(STDIN_FILENO);
    return false;
  }

  void AnswerCommand() {
    const std::string command = std::exchange(command_, {});
    if (command.find_first_not_of(" \t\r") == std::string::npos) return;
    const std::string answer =
        ToJson(command.size() > kLongestCommand
                   ? absl::InvalidArgumentError("the command is too long")
                   : RunControl(command, lines_, 0, Now()));
    RunAllLines();
    log_.flush();
    std::cout << answer << '\n' << std::flush;
  }

  void Log(TimePoint time, int index, const char* direction,
           std::string_view bytes) {
    if (!log_.is_open()) return;
    log_ << absl::StrFormat(
        "%d %d %s %s\n", time.time_since_epoch().count(), index, direction,
        absl::BytesToHexString({bytes.data(), bytes.size()}));
  }

  const ServerOptions& options_;
  Poller& poller_;
  ExclusionLifter lifter_;
  Descriptor signals_;
  std::ofstream log_;
  std::vector<Line> lines_;
  std::vector<std::optional<TimePoint>> wakes_;
  std::string command_;
  bool stopping_ = false;
};

}  // namespace

absl::Status Serve(const ServerOptions& options) {
  // If standard input is closed, the next file opened would take its place.
  if (fcntl(STDIN_FILENO, F_GETFD) < 0) open("/dev/null", O_RDONLY);
  ASSIGN_OR_RETURN(const auto poller, Poller::Make());
  return Server(options, *poller).Run();
}

}  // namespace actuator::sim

#include "server/main/daemon.h"

#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <iostream>
#include <thread>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "drivers/base/errors.h"
#include "drivers/registry/registry.h"
#include "server/host/service_manager.h"
#include "server/host/worker.h"
#include "server/main/front_ends.h"
#include "server/main/wiring.h"
#include "server/rpc/rpc_server.h"

namespace actuator {
namespace {

using std::chrono::milliseconds;
using Changes = absl::StatusOr<std::vector<std::string>>;

// Together these keep the promise to exit within 2 s of SIGTERM.
constexpr Duration kTimeToStopMotions = milliseconds(1300);
constexpr Duration kTimeToExit = milliseconds(1850);

// What a reload cannot change, for it would close clients' connections.
absl::Status CheckListenersKept(const Config& now, const Config& next) {
  std::string_view changed;
  if (now.grpc != next.grpc) changed = "[grpc]";
  if (now.tls != next.tls) changed = "[tls]";
  if (now.http.has_value() != next.http.has_value() ||
      (now.http && (now.http->listen != next.http->listen ||
                    now.http->insecure != next.http->insecure))) {
    changed = "[http]";
  }
  if (now.modbus.has_value() != next.modbus.has_value() ||
      (now.modbus && now.modbus->listen != next.modbus->listen)) {
    changed = "[modbus] listen";
  }
  if (now.clients.empty() != next.clients.empty() && now.tls &&
      !now.tls->client_ca.empty()) {
    changed = "whether there is any [[client]]";
  }
  if (changed.empty()) return absl::OkStatus();
  return Error(Reason::kBadConfiguration,
               absl::StrFormat("a change to %s needs a restart", changed));
}

class Daemon {
 public:
  Daemon(Config config, std::string path, StderrLogger& log)
      : config_(std::move(config)),
        path_(std::move(path)),
        log_(log),
        record_(path_.empty() ? RunRecord(log, "it is the demo")
                              : RunRecord(log)),
        cell_(loop_, log, TransportsOn(loop_)),
        ledger_(cell_, log, LedgerOn(loop_, record_), record_.ReadOwedStops()),
        service_(loop_) {}

  int Run(const std::string& version) {
    const absl::Status started = Start(version);
    if (!started.ok()) {
      log_.Write(
          {LogLevel::kError, "cannot start", {{"cause", MessageOf(started)}}});
      exit_code_ = EXIT_FAILURE;
      Spawn(ShutDown());
    }
    loop_.Run();
    return exit_code_;
  }

 private:
  absl::Status Start(const std::string& version) {
    loop_.OnSignals({SIGTERM, SIGINT, SIGQUIT, SIGXCPU},
                    [this](int) { Spawn(ShutDown()); });
    loop_.OnSignals({SIGHUP}, [this](int) { Spawn(ReloadOnSignal()); });
    Adopt();

    rpc::Backend backend{loop_, cell_, access_, log_, version};
    for (const Protocol* protocol : AllProtocols())
      backend.protocols.push_back(protocol->name);
    backend.reload = [this](std::string who) { return Reload(std::move(who)); };
    // Listeners first: a second gateway must fail before it touches a port.
    ASSIGN_OR_RETURN(rpc_, rpc::RpcServer::Start(config_, std::move(backend)));
    ASSIGN_OR_RETURN(
        front_ends_,
        FrontEnds::Start(config_, loop_, cell_, access_, log_, version, *rpc_));
    RETURN_IF_ERROR(ledger_.Configure(config_.lines, config_.axes).status());
    BeginRecord();

    LogRecord serving{LogLevel::kInfo, "serving", front_ends_->addresses()};
    serving.fields.emplace(serving.fields.begin(), "version", version);
    log_.Write(std::move(serving));
    service_.Ready();
    return absl::OkStatus();
  }

  void BeginRecord() {
    if (!record_.status().ok() && !path_.empty()) {
      log_.Write({LogLevel::kWarning,
                  "no runtime directory",
                  {{"cause", MessageOf(record_.status())},
                   {"effect",
                    "a stop that is owed when the daemon ends is forgotten, "
                    "and --stop-all goes by the file as it then is"}}});
    }
    record_.KeepInForce(path_, config_);
    // This first entry shows --reload that the daemon records its reloads.
    record_.KeepReload(TimePoint(), absl::OkStatus());
    record_.Flush();  // The loop is not running yet.
  }

  // Applies what needs no line or listener.
  void Adopt() {
    log_.Configure(config_.log.json, config_.log.level);
    access_.Configure(config_.clients);
    for (const std::string& warning : config_.warnings) {
      log_.Write({LogLevel::kWarning, "configuration", {{"warning", warning}}});
    }
    service_.Status(absl::StrFormat("%d axes on %d lines", config_.axes.size(),
                                    config_.lines.size()));
  }

  Task<Changes> Reload(std::string who) {
    if (path_.empty())
      co_return Error(Reason::kUnsupported, "the demo has no file to reload");
    const auto one_at_a_time = co_await reloading_.Lock();
    service_.Reloading();
    const TimePoint began = loop_.Now();
    absl::StatusOr<Config> next = co_await LoadOffThread();
    Changes changes = next.ok() ? Apply(*std::move(next)) : next.status();
    if (!stopping_) service_.Ready();
    if (!changes.ok())
      changes =
          WithContext(changes.status(), "the old configuration stays in force");
    record_.KeepReload(began, changes.status());
    cell_.events().NoteReload(std::move(who), changes);
    co_return changes;
  }

  Task<absl::StatusOr<Config>> LoadOffThread() {
    std::optional<absl::StatusOr<Config>> loaded;
    Notifier done(loop_);
    Worker().Run([&] {
      loop_.PostFromAnyThread([&, result = LoadConfig(path_)] {
        loaded = result;
        done.Notify();
      });
    });
    while (!loaded) co_await done.Wait();
    co_return *std::move(loaded);
  }

  Changes Apply(Config next) {
    if (stopping_) return ShuttingDown();
    RETURN_IF_ERROR(CheckListenersKept(config_, next));
    ASSIGN_OR_RETURN(std::vector<std::string> changes,
                     ledger_.Configure(next.lines, next.axes));
    if (next.clients != config_.clients)
      changes.emplace_back("The clients were changed.");
    if (next.modbus != config_.modbus)
      changes.emplace_back("[modbus] was changed.");
    if (next.http && next.http->control != config_.http->control) {
      changes.emplace_back(next.http->control ? "[http] control is now on."
                                              : "[http] control is now off.");
    }
    if (next.log != config_.log) changes.emplace_back("[log] was changed.");
    config_ = std::move(next);
    record_.KeepInForce(path_, config_);
    Adopt();
    front_ends_->Reconfigure(config_);
    rpc_->RecheckCallers();
    return changes;
  }

  Task<> ReloadOnSignal() {
    const std::string who = "SIGHUP";
    const Changes changes = co_await Reload(who);
    log_.Write(
        {.level = changes.ok() ? LogLevel::kInfo : LogLevel::kError,
         .message = "command",
         .fields = {{"who", who},
                    {"what", "Reload"},
                    {"outcome",
                     std::string(changes.ok()
                                     ? "OK"
                                     : ReasonName(ReasonOf(changes.status())))},
                    {"detail", changes.ok() ? absl::StrJoin(*changes, " ")
                                            : MessageOf(changes.status())}},
         .audit = true});
  }

  Task<> ShutDown() {
    if (std::exchange(stopping_, true)) co_return;
    StartBackgroundThread([code = exit_code_] {
      std::this_thread::sleep_for(kTimeToExit);
      std::_Exit(code);
    });
    log_.Write({LogLevel::kInfo, "stopping", {}});
    service_.Stopping();
    if (rpc_) rpc_->SetNotServing();

    std::vector<std::string> running =
        co_await cell_.ShutDown(kTimeToStopMotions);
    for (const auto& axis : ledger_.StandIns()) running.push_back(axis->name());
    for (const std::string& axis : running) {
      log_.Write({.level = LogLevel::kWarning,
                  .message = "exiting while an axis may still be running",
                  .fields = {{"axis", axis}},
                  .audit = true});
    }
    ledger_.Close();
    cell_.Close();
    if (exit_code_ == EXIT_SUCCESS) record_.ForgetInForce();
    if (front_ends_) front_ends_->Stop();
    // Lets the calls that just failed give their own reasons.
    co_await Sleep(loop_, milliseconds(5));
    if (rpc_) co_await rpc_->Stop();
    const auto no_reload = co_await reloading_.Lock();
    loop_.Stop();
  }

  Config config_;
  const std::string path_;
  StderrLogger& log_;
  RunRecord record_;
  IoLoop loop_;
  Cell cell_;
  StopLedger ledger_;
  Access access_;
  ServiceManager service_;
  std::unique_ptr<rpc::RpcServer> rpc_;
  std::unique_ptr<FrontEnds> front_ends_;
  TaskMutex reloading_;
  bool stopping_ = false;
  int exit_code_ = EXIT_SUCCESS;
};

}  // namespace

int Serve(Config config, std::string path, std::string version,
          StderrLogger& log) {
  return Daemon(std::move(config), std::move(path), log).Run(version);
}

}  // namespace actuator

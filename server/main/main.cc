#include <CLI/CLI.hpp>
#include <iostream>
#include <string>

#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"
#include "server/config/demo.h"
#include "server/host/process.h"
#include "server/main/ask_to_reload.h"
#include "server/main/daemon.h"
#include "server/main/discover.h"
#include "server/main/stop_all.h"

namespace {

// A restart would mend neither, so the systemd unit does not restart on this.
constexpr int kBadUsageOrConfiguration = 2;

// This runs before the libraries' initialisers, in which gRPC opens
// descriptors.
[[gnu::used, gnu::section(".preinit_array")]] void (*const kFirstOfAll)() =
    actuator::FillClosedStreams;

absl::StatusOr<actuator::Config> Load(const std::string& path,
                                      actuator::Secrets secrets) {
  auto config = path.empty()
                    ? actuator::ParseConfig(actuator::DemoConfigText(), "demo")
                    : actuator::LoadConfig(path, secrets);
  if (!config.ok()) {
    std::cerr << actuator::ValidUtf8(actuator::MessageOf(config.status()))
              << '\n';
  }
  return config;
}

int Check(const std::string& path) {
  const auto config = Load(path, actuator::Secrets::kRead);
  if (!config.ok()) return kBadUsageOrConfiguration;
  for (const std::string& warning : config->warnings)
    std::cout << "warning: " << warning << '\n';
  std::cout << (path.empty() ? "demo" : path) << ": OK, "
            << config->lines.size() << " line(s), " << config->axes.size()
            << " axis(es)\n";
  return EXIT_SUCCESS;
}

// A bad file must not keep back the stops that the last run left owed.
int GiveUp(actuator::RunRecord& record, actuator::Logger& log) {
  if (!record.ReadOwedStops().empty()) actuator::StopAll({}, record, log);
  return kBadUsageOrConfiguration;
}

int StopAll(const std::string& path, actuator::StderrLogger& log) {
  actuator::RunRecord record(log);
  // The file may hold an edit that the daemon refused, or never saw.
  if (const auto in_force = record.ReadInForce(path)) {
    log.Write({actuator::LogLevel::kInfo,
               "using the lines and axes that were in force",
               {}});
    return actuator::StopAll(*in_force, record, log);
  }
  const auto config = Load(path, actuator::Secrets::kSkip);
  if (!config.ok()) return GiveUp(record, log);
  log.Configure(config->log.json, config->log.level);
  return actuator::StopAll(*config, record, log);
}

int Serve(const std::string& path, actuator::StderrLogger& log) {
  auto config = Load(path, actuator::Secrets::kRead);
  if (!config.ok()) {
    actuator::RunRecord record(log);
    return GiveUp(record, log);
  }
  log.Configure(config->log.json, config->log.level);
  return actuator::Serve(*std::move(config), path, ACTUATORD_VERSION, log);
}

}  // namespace

int main(int argc, char** argv) {
  std::string path;
  std::string device;
  std::string protocol;
  bool demo = false;
  bool check = false;
  bool stop_all = false;
  bool reload = false;
  CLI::App app("Serves electric actuators on serial lines over gRPC.",
               "actuatord");
  app.set_version_flag("--version", "actuatord " ACTUATORD_VERSION);
  auto* file = app.add_option("-c,--config", path, "The configuration")
                   ->type_name("FILE");
  auto* demonstrating =
      app.add_flag("--demo", demo, "Serve built-in simulated lines")
          ->excludes(file);
  auto* checking =
      app.add_flag("--check", check, "Only check the configuration");
  auto* stopping =
      app.add_flag("--stop-all", stop_all,
                   "Open the lines, stop every axis and exit, as after a crash")
          ->excludes(checking);
  auto* reloading =
      app.add_flag("--reload", reload,
                   "Have the daemon in $MAINPID reload, and fail if it refuses")
          ->excludes(checking, stopping);
  auto* discovering =
      app.add_option("--discover", device,
                     "Find the controllers on a port, with reads only, and "
                     "print a configuration")
          ->type_name("DEVICE")
          ->excludes(file, demonstrating, checking, stopping, reloading);
  app.add_option("--protocol", protocol, actuator::HelpOnProtocols())
      ->type_name("NAME")
      ->check(
          CLI::IsMember(actuator::DiscoverableProtocols(), CLI::ignore_case))
      ->needs(discovering);
  app.footer(
      "SIGHUP reloads the file. SIGTERM stops the gateway's motions and "
      "exits.");
  try {
    app.parse(argc, argv);
    if (path.empty() && !demo && !reload && discovering->empty())
      throw CLI::RequiredError("--config FILE or --demo");
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? EXIT_SUCCESS : kBadUsageOrConfiguration;
  }

  if (!discovering->empty()) {
    const auto usable = actuator::UsableDevice(device);
    if (usable.ok()) return actuator::Discover(*usable, protocol);
    std::cerr << actuator::ValidUtf8(actuator::MessageOf(usable.status()))
              << '\n';
    return kBadUsageOrConfiguration;
  }
  if (reload) return actuator::AskToReload();
  if (check) return Check(path);
  actuator::IgnoreStraySignals();
  actuator::StderrLogger log;
  return stop_all ? StopAll(path, log) : Serve(path, log);
}

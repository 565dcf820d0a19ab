#include "server/main/discover.h"

#include <unistd.h>

#include <csignal>
#include <cstdlib>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"
#include "drivers/registry/finders.h"
#include "server/config/config.h"
#include "server/config/machine_text.h"
#include "server/discover/config_text.h"
#include "server/discover/search.h"
#include "server/discover/summary.h"
#include "server/host/io_loop.h"
#include "server/transport/device.h"
#include "server/transport/factory.h"

namespace actuator {
namespace {

using discover::Findings;
using discover::Trial;
using SearchResult = absl::StatusOr<std::vector<Findings>>;

// A terminal shows one line, which each trial overwrites.
void ShowProgress(const std::string& text) {
  if (isatty(STDERR_FILENO) != 0) {
    std::cerr << "\r\033[K" << text;
  } else if (!text.empty()) {
    std::cerr << text << '\n';
  }
}

Task<> Keep(Task<SearchResult> search, SearchResult& outcome, IoLoop& loop) {
  outcome = co_await search;
  loop.Stop();
}

SearchResult RunSearch(const std::string& device,
                       const std::vector<Trial>& trials) {
  const PortSettings port = {.device = device,
                             .baud = trials.front().rate.baud,
                             .stays_powered = true};
  const auto on_trial = [&trials](size_t index) {
    ShowProgress(absl::StrFormat("Trying %s (%d of %d)",
                                 trials[index].ToString(), index + 1,
                                 trials.size()));
  };
  IoLoop loop;
  SearchResult outcome;
  Spawn(
      Keep(discover::Search(loop, MakeTransport(loop, port), trials, on_trial),
           outcome, loop));
  loop.Run();
  ShowProgress("");
  return outcome;
}

}  // namespace

std::vector<std::string> DiscoverableProtocols() {
  std::vector<std::string> names;
  for (const Finder* finder : AllFinders())
    names.push_back(finder->protocol->name);
  return names;
}

std::string HelpOnProtocols() {
  std::string help = "Have --discover try only this one";
  for (const Finder* finder : AllFinders()) {
    if (finder->risk.empty()) continue;
    help += ". Without it, " + finder->protocol->name + " is not tried";
  }
  return help;
}

absl::StatusOr<std::string> UsableDevice(const std::string& typed) {
  if (!IsUtf8(typed)) {
    return Error(Reason::kBadConfiguration,
                 "the device's path is not UTF-8: make a link that is");
  }
  // The file's own reader judges it, so that the printed file will pass.
  constexpr const char* kSource = "--discover";
  const std::string line = absl::StrFormat(
      "line = [{name = 'found', protocol = '%s', device = %s}]\n",
      AllFinders().front()->protocol->name, config::TomlString(typed));
  const absl::StatusOr<Config> config = ParseConfig(line, kSource);
  if (!config.ok() || !config->warnings.empty()) {
    const std::string cause =
        config.ok() ? config->warnings.front() : MessageOf(config.status());
    return Error(Reason::kBadConfiguration, cause.substr(cause.find(' ') + 1));
  }
  const std::string& device = config->lines.front().port.device;
  if (device == kSimulatedDevice) {
    return Error(Reason::kBadConfiguration,
                 "\"sim\" has only the controllers that a file gives it: run "
                 "actuator-sim, and give its link");
  }
  return device;
}

int Discover(const std::string& device, const std::string& protocol) {
  std::signal(SIGPIPE, SIG_IGN);  // NOLINT(cert-err33-c): it cannot fail.
  const bool can_set_rate = ParseDevice(device)->kind != Device::Kind::kTcp;
  const SearchResult outcome = RunSearch(
      device, discover::PlanTrials(
                  AllFinders(), absl::AsciiStrToLower(protocol), can_set_rate));
  if (!outcome.ok()) {
    std::cerr << ValidUtf8(MessageOf(outcome.status())) << '\n';
    return EXIT_FAILURE;
  }
  const Findings& last = outcome->back();
  if (!last.found()) {
    std::cerr << discover::SummaryOfFailure(*outcome, AllFinders());
    return EXIT_FAILURE;
  }
  std::cerr << discover::SummaryOfSuccess(last);
  if (std::cout << discover::ConfigText(device, last) << std::flush)
    return EXIT_SUCCESS;
  std::cerr << "the configuration could not be written to standard output\n";
  return EXIT_FAILURE;
}

}  // namespace actuator

#include "server/main/stop_all.h"

#include <algorithm>
#include <cstdlib>
#include <iostream>

#include "drivers/base/errors.h"
#include "server/main/wiring.h"

namespace actuator {
namespace {

// Well inside the time that a service manager allows for cleaning up.
constexpr Duration kPatience = std::chrono::seconds(10);
constexpr Duration kPause = std::chrono::milliseconds(10);

std::string OutcomeOf(const Axis& axis) {
  if (!axis.stopping()) return "at rest";
  if (axis.poller().online()) return "still running";
  return "it may still be moving: " + MessageOf(axis.poller().WhyOffline());
}

Task<> StopAndReport(Cell& cell, StopLedger& ledger, IoLoop& loop,
                     bool& all_stopped) {
  Caller caller;
  caller.name = "--stop-all";
  Timer patience(loop);
  patience.After(kPatience, [&caller] { caller.Leave(); });
  // The stops are owed before any port is open, so they are the first frames.
  co_await cell.StopAll(caller);
  // StopAll returns at once for a dead line, while its stops are still retried.
  while (true) {
    all_stopped = ledger.StandIns().empty() &&
                  std::ranges::none_of(cell.axes(), &Axis::stopping);
    if (all_stopped || caller.gone()) break;
    co_await Sleep(loop, kPause);
  }
  for (const auto& axis : cell.axes())
    std::cout << "axis \"" << axis->name() << "\": " << OutcomeOf(*axis)
              << '\n';
  for (const auto& axis : ledger.StandIns())
    std::cout << "former axis \"" << axis->name() << "\": " << OutcomeOf(*axis)
              << '\n';
  ledger.Close();
  cell.Close();
  co_await Sleep(loop, {});
  loop.Stop();
}

}  // namespace

int StopAll(const Config& config, RunRecord& record, Logger& log) {
  IoLoop loop;
  Cell cell(loop, log, TransportsOn(loop));
  StopLedger ledger(cell, log, LedgerOn(loop, record), record.ReadOwedStops());
  if (const auto built = ledger.Configure(config.lines, config.axes);
      !built.ok()) {
    std::cerr << built.status().message() << '\n';
    return EXIT_FAILURE;
  }
  bool all_stopped = false;
  Spawn(StopAndReport(cell, ledger, loop, all_stopped));
  loop.Run();
  if (!all_stopped && !record.status().ok()) {
    std::cerr << "the next run will not know of the stops that are left: "
              << record.status().message() << '\n';
  }
  return all_stopped ? EXIT_SUCCESS : EXIT_FAILURE;
}

}  // namespace actuator

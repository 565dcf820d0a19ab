#include "server/main/ask_to_reload.h"

#include <csignal>
#include <cstdlib>
#include <iostream>
#include <thread>

#include "absl/strings/numbers.h"
#include "drivers/base/utf8.h"
#include "server/main/run_record.h"

namespace actuator {
namespace {

constexpr Duration kReloadPatience = std::chrono::seconds(20);
constexpr Duration kReloadPause = std::chrono::milliseconds(10);

int Fail(const std::string& cause) {
  std::cerr << ValidUtf8(cause) << '\n';
  return EXIT_FAILURE;
}

}  // namespace

int AskToReload() {
  const char* variable = std::getenv("MAINPID");
  int daemon = 0;
  if (variable == nullptr || !absl::SimpleAtoi(variable, &daemon) ||
      daemon <= 0) {
    return Fail("--reload needs the daemon's process id in MAINPID");
  }
  const auto last = RunRecord::ReadReload();
  const TimePoint asked = std::chrono::steady_clock::now();
  if (kill(daemon, SIGHUP) != 0)
    return Fail("the process in MAINPID is gone, or is another user's");
  if (!last || last->process != daemon) {
    std::cerr << "the daemon keeps no record in RUNTIME_DIRECTORY, so only its "
                 "log tells whether it took the file\n";
    return EXIT_SUCCESS;
  }
  while (std::chrono::steady_clock::now() < asked + kReloadPatience) {
    // Only a reload that began after the request has surely seen the edit.
    const auto reload = RunRecord::ReadReload();
    if (reload && reload->process == daemon && reload->began >= asked)
      return reload->refusal.empty() ? EXIT_SUCCESS : Fail(reload->refusal);
    if (kill(daemon, 0) != 0) return Fail("the daemon ended during the reload");
    std::this_thread::sleep_for(kReloadPause);
  }
  return Fail("the daemon has not said how the reload ended; see its log");
}

}  // namespace actuator

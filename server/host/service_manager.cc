#include "server/host/service_manager.h"

#include <fcntl.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include <cstdlib>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "drivers/base/utf8.h"

namespace actuator {
namespace {

constexpr int kKeepEnvironment = 0;
constexpr int kFeedsPerTimeout = 3;
constexpr Duration kEntrypointInterval = std::chrono::milliseconds(500);
constexpr size_t kMostUnsent = 64;
// systemd ignores a whole message that is longer than PIPE_BUF.
constexpr size_t kLongestStatus = 1024;

}  // namespace

ServiceManager::ServiceManager(Scheduler& scheduler)
    : watchdog_(scheduler), entrypoint_(scheduler) {
  uint64_t timeout = 0;
  if (sd_watchdog_enabled(kKeepEnvironment, &timeout) > 0) {
    FeedWatchdog(Duration(std::chrono::microseconds(timeout)) /
                 kFeedsPerTimeout);
  }
  const char* number = std::getenv("ACTUATORD_WATCHDOG_FD");
  int pipe = -1;
  if (number != nullptr && absl::SimpleAtoi(number, &pipe) &&
      sd_is_fifo(pipe, nullptr) > 0) {
    fcntl(pipe, F_SETFL, O_NONBLOCK);
    entrypoint_.After({}, [this, pipe] { FeedEntrypoint(pipe); });
  }
}

void ServiceManager::Ready() { Send("READY=1"); }

void ServiceManager::Reloading() {
  const auto now = std::chrono::duration_cast<std::chrono::microseconds>(
      std::chrono::steady_clock::now().time_since_epoch());
  Send(absl::StrCat("RELOADING=1\nMONOTONIC_USEC=", now.count()));
}

void ServiceManager::Stopping() { Send("STOPPING=1"); }

void ServiceManager::Status(std::string_view text) {
  std::string line = ValidUtf8(text, kLongestStatus);
  // A line break would start another assignment.
  for (char& c : line) {
    if (absl::ascii_iscntrl(c)) c = ' ';
  }
  Send("STATUS=" + line);
}

void ServiceManager::FeedWatchdog(Duration interval) {
  watchdog_.After(interval, [this, interval] {
    Send("WATCHDOG=1");
    FeedWatchdog(interval);
  });
}

void ServiceManager::FeedEntrypoint(int pipe) {
  const std::string line = absl::StrCat(getpid(), "\n");
  std::ignore = write(pipe, line.data(), line.size());
  entrypoint_.After(kEntrypointInterval,
                    [this, pipe] { FeedEntrypoint(pipe); });
}

void ServiceManager::Send(std::string message) {
  if (std::getenv("NOTIFY_SOCKET") == nullptr) return;
  // sd_notify blocks while the manager is not reading.
  if (sender_.backlog() >= kMostUnsent) return;
  sender_.Run([message = std::move(message)] {
    sd_notify(kKeepEnvironment, message.c_str());
  });
}

}  // namespace actuator

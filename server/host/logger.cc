#include "server/host/logger.h"

#include <fcntl.h>
#include <poll.h>
#include <spdlog/pattern_formatter.h>

#include <cerrno>
#include <condition_variable>
#include <mutex>
#include <stdexcept>

#include "server/host/log_text.h"
#include "server/host/repeat_limiter.h"
#include "server/host/worker.h"

namespace actuator {
namespace {

// Bytes that may wait for the reader before more records are dropped.
constexpr size_t kBacklogLimit = size_t{1} << 20;
constexpr size_t kAuditBacklogLimit = size_t{16} << 20;
constexpr Duration kFlushWait = std::chrono::milliseconds(200);

constexpr char kTextPattern[] = "time=%Y-%m-%dT%H:%M:%S.%fZ level=%l %v";
constexpr char kJsonPattern[] =
    R"({"time":"%Y-%m-%dT%H:%M:%S.%fZ","level":"%l",%v})";

spdlog::level::level_enum SpdlogLevel(LogLevel level) {
  constexpr spdlog::level::level_enum kLevels[] = {
      spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
      spdlog::level::err};
  return kLevels[static_cast<size_t>(level)];
}

// Not through stdio, whose lock would make others wait for a full pipe too.
void WriteAll(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written >= 0) {
      bytes.remove_prefix(static_cast<size_t>(written));
    } else if (errno == EAGAIN) {
      pollfd writable{.fd = descriptor, .events = POLLOUT};
      poll(&writable, 1, -1);
    } else if (errno != EINTR) {
      return;  // There is nowhere left to report it.
    }
  }
}

}  // namespace

// spdlog's own asynchronous logger either blocks or drops records whatever
// their kind, and joins its thread at exit. So only its formatter is used.
class StderrLogger::Queue {
 public:
  void Configure(bool json, LogLevel level) {
    const std::lock_guard lock(mutex_);
    json_ = json;
    level_ = level;
    formatter_.set_pattern(json ? kJsonPattern : kTextPattern);
  }

  void Add(const LogRecord& record) {
    const std::lock_guard lock(mutex_);
    if (!record.audit && (record.level < level_ ||
                          !limiter_.Admit(record, TimePoint::clock::now()))) {
      return;
    }
    if (backlog_.size() < (record.audit ? kAuditBacklogLimit : kBacklogLimit)) {
      Append(record);
    } else {
      ++(record.audit ? dropped_audit_ : dropped_);
    }
    changed_.notify_all();
  }

  // The thread's body.
  void WriteUntilClosed(int descriptor) {
    std::unique_lock lock(mutex_);
    while (true) {
      AppendCounts();
      if (!backlog_.empty()) {
        const std::string batch = std::exchange(backlog_, {});
        lock.unlock();
        WriteAll(descriptor, batch);
        lock.lock();
      } else if (closing_) {
        break;
      } else if (limiter_.period_end() == kNever) {
        changed_.wait(lock);
      } else {
        changed_.wait_until(lock, limiter_.period_end());
      }
    }
    close(descriptor);
    closed_ = true;
    changed_.notify_all();
  }

  void Close() {
    std::unique_lock lock(mutex_);
    closing_ = true;
    changed_.notify_all();
    changed_.wait_for(lock, kFlushWait, [this] { return closed_; });
  }

 private:
  void Append(const LogRecord& record) {
    const std::string fields = FormatFields(record, json_);
    spdlog::memory_buf_t line;
    formatter_.format({"", SpdlogLevel(record.level), fields}, line);
    backlog_.append(line.data(), line.size());
  }

  void AppendCounts() {
    if (closing_ || TimePoint::clock::now() >= limiter_.period_end()) {
      for (const LogRecord& summary : limiter_.EndPeriod()) Append(summary);
    }
    if (dropped_ + dropped_audit_ == 0) return;
    Append({LogLevel::kError,
            "records lost while the log was not being read",
            {{"count", std::to_string(dropped_ + dropped_audit_)},
             {"audit_count", std::to_string(dropped_audit_)}}});
    dropped_ = dropped_audit_ = 0;
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  bool json_ = false;
  LogLevel level_ = LogLevel::kInfo;
  spdlog::pattern_formatter formatter_{kTextPattern,
                                       spdlog::pattern_time_type::utc};
  RepeatLimiter limiter_;
  std::string backlog_;
  size_t dropped_ = 0;
  size_t dropped_audit_ = 0;
  bool closing_ = false;
  bool closed_ = false;
};

StderrLogger::StderrLogger(int descriptor) : queue_(std::make_shared<Queue>()) {
  // The thread writes to a copy. If the original were closed, its number could
  // be reused for a serial port.
  const int copy = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
  if (!StartBackgroundThread(
          [queue = queue_, copy] { queue->WriteUntilClosed(copy); })) {
    throw std::runtime_error("cannot start a thread: raise the task limit");
  }
}

StderrLogger::~StderrLogger() { queue_->Close(); }

void StderrLogger::Configure(bool json, LogLevel level) {
  queue_->Configure(json, level);
}

void StderrLogger::Write(LogRecord record) { queue_->Add(record); }

}  // namespace actuator

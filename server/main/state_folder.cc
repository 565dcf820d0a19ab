#include "server/main/state_folder.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <mutex>
#include <system_error>
#include <thread>

#include "drivers/base/errors.h"
#include "server/config/text_file.h"
#include "server/host/worker.h"

namespace actuator {
namespace {

using std::chrono::milliseconds;

// The last holder may still be exiting.
constexpr int kTriesToLock = 25;
constexpr Duration kLockPause = milliseconds(20);
constexpr Duration kRetryPause = milliseconds(500);
constexpr Duration kLongestFlush = milliseconds(300);

absl::Status Unusable(const std::string& cause) {
  return Error(Reason::kUnsupported, cause);
}

absl::Status Failed(const std::string& path) {
  return Unusable(path + ": " + std::generic_category().message(errno));
}

absl::StatusOr<std::string> FolderPath() {
  const char* variable = std::getenv("RUNTIME_DIRECTORY");
  std::string path = variable == nullptr ? "" : variable;
  // systemd joins several with colons.
  path = path.substr(0, path.find(':'));
  if (path.empty()) return Unusable("RUNTIME_DIRECTORY is not set");
  return path + "/state";
}

// What the folder holds decides which ports are opened and written to.
absl::Status CheckPrivate(const std::string& path) {
  struct stat about{};
  if (lstat(path.c_str(), &about) != 0) return Failed(path);
  if (S_ISDIR(about.st_mode) && about.st_uid == geteuid() &&
      (about.st_mode & (S_IWGRP | S_IWOTH)) == 0) {
    return absl::OkStatus();
  }
  return Unusable(path + " must be a folder that only this user can write to");
}

absl::Status Lock(int folder, const std::string& path) {
  for (int tries = 1; flock(folder, LOCK_EX | LOCK_NB) != 0; ++tries) {
    if (errno != EWOULDBLOCK) return Failed(path);
    if (tries == kTriesToLock)
      return Unusable(path + " is in use by another actuatord");
    std::this_thread::sleep_for(kLockPause);
  }
  return absl::OkStatus();
}

// No fsync: the record has to outlast the process, not the machine.
absl::Status Replace(const std::string& path,
                     const std::optional<std::string>& text) {
  if (!text) {
    const bool gone = unlink(path.c_str()) == 0 || errno == ENOENT;
    return gone ? absl::OkStatus() : Failed(path);
  }
  const std::string draft = path + ".new";
  const int file = open(draft.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC,
                        S_IRUSR | S_IWUSR);
  if (file < 0) return Failed(draft);
  errno = ENOSPC;  // A short write sets none.
  const bool whole = write(file, text->data(), text->size()) ==
                     static_cast<ssize_t>(text->size());
  const bool placed = close(file) == 0 && whole &&
                      std::rename(draft.c_str(), path.c_str()) == 0;
  return placed ? absl::OkStatus() : Failed(path);
}

}  // namespace

// The thread is kept running, because starting one for each write would delay
// the motion that is being recorded.
struct StateFolder::Writer {
  struct Job {
    std::string name;
    Content content;
  };

  ~Writer() { close(folder); }

  void Run() {
    std::unique_lock lock(mutex);
    while (true) {
      changed.wait(lock, [this] { return log == nullptr || !jobs.empty(); });
      if (log == nullptr) return;
      Job job = std::move(jobs.front());
      jobs.pop_front();
      writing = true;
      lock.unlock();
      const absl::Status written =
          Replace(path + "/" + job.name, job.content());
      lock.lock();
      writing = false;
      changed.notify_all();
      if (written.ok() || log == nullptr) continue;
      log->Write({LogLevel::kError,
                  "cannot write the record, so a crash may leave axes running",
                  {{"cause", MessageOf(written)}}});
      if (std::ranges::find(jobs, job.name, &Job::name) == jobs.end())
        jobs.push_back(std::move(job));
      changed.wait_for(lock, kRetryPause);
    }
  }

  std::string path;
  int folder = -1;  // It holds the lock.

  std::mutex mutex;
  std::condition_variable changed;
  Logger* log = nullptr;  // Null once the thread is to end.
  std::deque<Job> jobs;
  bool writing = false;
};

absl::StatusOr<std::unique_ptr<StateFolder>> StateFolder::Take(Logger& log) {
  ASSIGN_OR_RETURN(const std::string path, FolderPath());
  if (mkdir(path.c_str(), S_IRWXU) != 0 && errno != EEXIST) return Failed(path);
  RETURN_IF_ERROR(CheckPrivate(path));
  auto writer = std::make_shared<Writer>();
  writer->path = path;
  writer->log = &log;
  writer->folder = open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (writer->folder < 0) return Failed(path);
  RETURN_IF_ERROR(Lock(writer->folder, path));
  if (!StartBackgroundThread([writer] { writer->Run(); }))
    return Unusable("the system has no thread to write it with");
  return std::unique_ptr<StateFolder>(new StateFolder(std::move(writer)));
}

std::optional<absl::StatusOr<std::string>> StateFolder::Read(
    const std::string& name) {
  const absl::StatusOr<std::string> folder = FolderPath();
  if (!folder.ok()) return std::nullopt;
  const std::string path = *folder + "/" + name;
  struct stat about{};
  if (lstat(path.c_str(), &about) != 0) return std::nullopt;
  // Opening a pipe would wait for ever.
  if (!S_ISREG(about.st_mode)) return Unusable("it is not a plain file");
  return config::ReadFile(path);
}

StateFolder::~StateFolder() {
  Flush();
  const std::lock_guard lock(writer_->mutex);
  writer_->log = nullptr;
  writer_->changed.notify_all();
}

void StateFolder::Write(std::string name, Content content) {
  {
    const std::lock_guard lock(writer_->mutex);
    std::erase_if(writer_->jobs,
                  [&](const Writer::Job& job) { return job.name == name; });
    writer_->jobs.push_back({std::move(name), std::move(content)});
  }
  writer_->changed.notify_all();
}

void StateFolder::Flush() {
  std::unique_lock lock(writer_->mutex);
  writer_->changed.wait_for(lock, kLongestFlush, [this] {
    return writer_->jobs.empty() && !writer_->writing;
  });
}

}  // namespace actuator

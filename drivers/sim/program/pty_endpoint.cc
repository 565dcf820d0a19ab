// The kernel's termios2 knows every baud rate, and clashes with <termios.h>.
#include <asm/termbits.h>
#include <fcntl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <utility>

#include "absl/strings/str_cat.h"
#include "drivers/sim/program/endpoint.h"
#include "drivers/sim/program/exclusion_lifter.h"

namespace actuator::sim {
namespace {

constexpr int kOpenFlags = O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC;

// Programs that use <termios.h> read a rate only in this form.
tcflag_t SpeedFlag(int baud) {
  constexpr std::array<std::pair<int, tcflag_t>, 8> kFlags = {
      {{1200, B1200},
       {2400, B2400},
       {4800, B4800},
       {9600, B9600},
       {19200, B19200},
       {38400, B38400},
       {57600, B57600},
       {115200, B115200}}};
  for (const auto& [rate, flag] : kFlags) {
    if (rate == baud) return flag;
  }
  return BOTHER;
}

class PtyEndpoint final : public Endpoint {
 public:
  PtyEndpoint(Poller& poller, ExclusionLifter& lifter, std::string link,
              int baud)
      : Endpoint(poller),
        lifter_(lifter),
        link_(std::move(link)),
        baud_(baud) {}
  ~PtyEndpoint() override { Close(); }

  std::string name() const override { return link_; }

  absl::Status Plug() override {
    if (stream()) return absl::OkStatus();
    Descriptor master = next_master_ ? std::move(next_master_)
                                     : Descriptor(posix_openpt(kOpenFlags));
    std::array<char, PATH_MAX> path{};
    if (!master || unlockpt(master.get()) != 0 ||
        ptsname_r(master.get(), path.data(), path.size()) != 0) {
      return SystemError("create a pty");
    }
    device_ = path.data();
    slave_ = Descriptor(open(device_.c_str(), kOpenFlags));
    if (!slave_ || !MakeRaw()) return SystemError("set up a pty");
    absl::Status status = lifter_.Add(device_, slave_.get());
    if (status.ok()) status = ReplaceLink();
    if (status.ok()) {
      Attach(std::move(master));
    } else {
      Close();
    }
    return status;
  }

  void Unplug() override {
    // Taken while the old pty exists, so that it gets another name.
    if (stream()) next_master_ = Descriptor(posix_openpt(kOpenFlags));
    Close();
  }

  std::optional<int> ClientBaud() const override {
    termios2 mode{};
    if (ioctl(slave_.get(), TCGETS2, &mode) != 0 || mode.c_ospeed == 0) {
      return std::nullopt;
    }
    return static_cast<int>(mode.c_ospeed);
  }

 private:
  bool MakeRaw() const {
    termios2 mode{};
    mode.c_cflag = CS8 | CREAD | CLOCAL | SpeedFlag(baud_);
    mode.c_cc[VMIN] = 1;
    mode.c_ispeed = mode.c_ospeed = static_cast<speed_t>(baud_);
    return ioctl(slave_.get(), TCSETS2, &mode) == 0;
  }

  absl::Status ReplaceLink() const {
    struct stat existing{};
    if (lstat(link_.c_str(), &existing) == 0 && !S_ISLNK(existing.st_mode)) {
      return absl::AlreadyExistsError(absl::StrCat(
          link_, " exists and is not a symbolic link; choose another path"));
    }
    const std::string action = "create the link " + link_;
    const std::string temporary = absl::StrCat(link_, ".", getpid());
    if (symlink(device_.c_str(), temporary.c_str()) != 0) {
      return SystemError(action);
    }
    if (std::rename(temporary.c_str(), link_.c_str()) == 0) {
      return absl::OkStatus();
    }
    absl::Status status = SystemError(action);
    unlink(temporary.c_str());
    return status;
  }

  void Close() {
    if (!slave_) return;
    // Another simulator may have taken the link over.
    std::array<char, PATH_MAX> target{};
    if (readlink(link_.c_str(), target.data(), target.size() - 1) > 0 &&
        device_ == target.data()) {
      unlink(link_.c_str());
    }
    lifter_.Remove(slave_.get());
    Detach();
    slave_ = Descriptor();
  }

  ExclusionLifter& lifter_;
  std::string link_;
  int baud_;
  std::string device_;
  // Held open, so that the master sees no hang-up between two clients.
  Descriptor slave_;
  Descriptor next_master_;
};

}  // namespace

std::unique_ptr<Endpoint> MakePtyEndpoint(Poller& poller,
                                          ExclusionLifter& lifter,
                                          std::string link, int baud) {
  return std::make_unique<PtyEndpoint>(poller, lifter, std::move(link), baud);
}

}  // namespace actuator::sim

#include "server/transport/tty.h"

#include <asm/termbits.h>
#include <fcntl.h>
#include <linux/major.h>
#include <linux/serial.h>
#include <linux/tty.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cerrno>
#include <thread>
#include <tuple>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "server/transport/device.h"
#include "server/transport/tty_users.h"
#include "server/transport/uart.h"

namespace actuator {
namespace {

constexpr Duration kOpenTimeout = std::chrono::seconds(3);
// After a reload or a restart the last owner may still be closing.
constexpr int kTriesWhileBusy = 10;
constexpr Duration kBusyPause = std::chrono::milliseconds(20);
// USB adapters hand over what they held up to 16 ms after opening.
constexpr Duration kAdapterLatency = std::chrono::milliseconds(20);

constexpr tcflag_t kFramingFlags = CSIZE | CSTOPB | CRTSCTS;
constexpr tcflag_t kParityFlags = PARENB | PARODD | CMSPAR;
constexpr uint32_t kRs485Flags =
    SER_RS485_ENABLED | SER_RS485_RTS_ON_SEND | SER_RS485_RTS_AFTER_SEND;

// Programs that know only the classic codes, such as stty, then see the rate.
tcflag_t BaudCode(int baud) {
  constexpr std::pair<int, tcflag_t> kCodes[] = {
      {300, B300},      {600, B600},       {1200, B1200},     {2400, B2400},
      {4800, B4800},    {9600, B9600},     {19200, B19200},   {38400, B38400},
      {57600, B57600},  {115200, B115200}, {230400, B230400}, {460800, B460800},
      {921600, B921600}};
  for (const auto& [rate, code] : kCodes) {
    if (rate == baud) return code;
  }
  return BOTHER;
}

// All that bears on a raw port's bytes.
auto Essentials(const termios2& mode) {
  return std::tuple(mode.c_iflag, mode.c_oflag, mode.c_cflag, mode.c_lflag,
                    mode.c_line, mode.c_ispeed, mode.c_ospeed, mode.c_cc[VMIN],
                    mode.c_cc[VTIME]);
}

absl::Status Offline(std::string_view cause) {
  return Error(Reason::kOffline, cause);
}

absl::Status InUse(const std::optional<std::string>& user) {
  return Offline(absl::StrFormat(
      "the port is in use by %s: stop that program, or choose another device",
      user.value_or("another program")));
}

absl::Status NotASerialPort() {
  return Offline("it is not a serial port: check the device's path");
}

absl::Status OpenError(int error) {
  switch (error) {
    case ENOENT:
    case ENODEV:
    case ENXIO:
      return Offline(
          "the port is missing: check that the adapter is plugged in, and the "
          "device's path");
    case EACCES:
    case EPERM:
      return Offline(
          "permission denied: add the gateway's user to the port's group, "
          "usually dialout");
    default:
      return Offline(absl::StrFormat(
          "cannot open the port (%s): check the adapter and the device's path",
          ErrorText(error)));
  }
}

class TtyPort : public SerialPort {
 public:
  TtyPort(int descriptor, PortSettings settings, Ioctl ioctl)
      : SerialPort(descriptor),
        settings_(std::move(settings)),
        ioctl_(std::move(ioctl)) {}

  ~TtyPort() override {
    if (!ours_) return;
    if (in_break_) Control(TIOCCBRK);
    ControlWith(TCFLSH, TCOFLUSH);
    // Closing alone leaves a pty exclusive for as long as its other end lives.
    Control(TIOCNXCL);
  }

  ssize_t Send(std::string_view bytes) override {
    return write(descriptor(), bytes.data(), bytes.size());
  }

  bool HoldsOutput() const override {
    int bytes = 0;
    return Control(TIOCOUTQ, &bytes) && bytes > 0;
  }

  std::string Shortcoming() const override {
    if (settings_.parity == Parity::kNone || !HidesParityErrors(driver_)) {
      return "";
    }
    return absl::StrFormat(
        "the port's driver, %s, flags no parity errors, so a damaged reply can "
        "pass for a good one: use another adapter, such as an FTDI",
        driver_);
  }

  bool SettingsChanged() const override {
    termios2 mode{};
    // Some line disciplines refuse the request. EIO is a port that has gone.
    if (!Control(TCGETS2, &mode)) return errno != EIO;
    return Essentials(mode) != Essentials(applied_);
  }

  absl::Status PutSettingsBack() override {
    int discipline = N_TTY;
    Control(TIOCSETD, &discipline);
    return ApplyFormat(TCSETS2);
  }

  absl::Status SetBreak(bool on) override {
    in_break_ = on;
    if (Control(on ? TIOCSBRK : TIOCCBRK)) return absl::OkStatus();
    return Offline(absl::StrFormat(
        "the port cannot send a break (%s): use another adapter",
        ErrorText(errno)));
  }

  absl::Status SetBaud(int baud) override {
    settings_.baud = baud;
    return ApplyFormat(TCSETSW2);  // What was written goes at the old rate.
  }

  absl::Status SetFormat(int baud, Parity parity) override {
    settings_.parity = parity;
    return SetBaud(baud);
  }

  // The descriptor is already locked.
  absl::Status Prepare(const std::string& sysfs) {
    unsigned int device = 0;
    if (!Control(TIOCGDEV, &device)) {
      return errno == EIO ? OpenError(errno) : NotASerialPort();
    }
    is_pty_ = major(device) == UNIX98_PTY_SLAVE_MAJOR;
    driver_ = DriverOf(device, sysfs);
    if (absl::Status status = TakeOver(); !status.ok()) return status;
    if (absl::Status status = PutSettingsBack(); !status.ok()) return status;
    if (absl::Status status = ApplyRs485(); !status.ok()) return status;
    if (settings_.low_latency) AskForLowLatency();
    if (!is_pty_) std::this_thread::sleep_for(kAdapterLatency);
    ControlWith(TCFLSH, TCIFLUSH);
    ControlWith(TCXONC, TCOON);  // Another program may have suspended output.
    return absl::OkStatus();
  }

 private:
  bool Control(unsigned long request, void* argument = nullptr) const {
    return ioctl_(descriptor(), request, argument) == 0;
  }

  void ControlWith(unsigned long request, uintptr_t number) const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): the request takes a number.
    Control(request, reinterpret_cast<void*>(number));
  }

  absl::Status TakeOver() {
    if (const auto user = OtherUserOf(descriptor())) return InUse(user);
    // Root opens an exclusive port all the same, so look. On a pty the flag
    // outlives a program that crashed, and proves nothing.
    int exclusive = 0;
    if (!is_pty_ && Control(TIOCGEXCL, &exclusive) && exclusive != 0) {
      return InUse(std::nullopt);
    }
    ours_ = true;
    Control(TIOCEXCL);
    return absl::OkStatus();
  }

  absl::Status ApplyFormat(unsigned long request) {
    termios2 wanted{};
    if (!Control(TCGETS2, &wanted)) return OpenError(errno);
    wanted.c_iflag = INPCK;  // A byte with a parity or framing error is NUL.
    wanted.c_oflag = 0;
    wanted.c_lflag = 0;
    wanted.c_line = N_TTY;
    wanted.c_cflag = (wanted.c_cflag & HUPCL) | CS8 | CREAD | CLOCAL |
                     BaudCode(settings_.baud);
    if (settings_.stays_powered) wanted.c_cflag &= ~tcflag_t{HUPCL};
    if (settings_.stop_bits == 2) wanted.c_cflag |= CSTOPB;
    if (settings_.parity != Parity::kNone) wanted.c_cflag |= PARENB;
    if (settings_.parity == Parity::kOdd) wanted.c_cflag |= PARODD;
    wanted.c_ispeed = wanted.c_ospeed = static_cast<speed_t>(settings_.baud);
    wanted.c_cc[VMIN] = 1;  // With 0, "no data" would read as a hang-up.
    wanted.c_cc[VTIME] = 0;

    // Drivers drop what they cannot do and still report success.
    termios2 actual = wanted;
    if (!Control(request, &actual) || !Control(TCGETS2, &actual)) {
      return Refused(absl::StrFormat("its settings (%s)", ErrorText(errno)));
    }
    applied_ = actual;
    const tcflag_t dropped = actual.c_cflag ^ wanted.c_cflag;
    if (const int baud = TrueBaud(); !BaudIsNear(baud, settings_.baud)) {
      return Refused(
          absl::StrFormat("%d baud, and runs at %d", settings_.baud, baud));
    }
    if ((dropped & kFramingFlags) != 0) {
      return Refused(absl::StrFormat("8 data bits with stop_bits = %d",
                                     settings_.stop_bits));
    }
    // A pty has no wire, and always drops the parity bit.
    if (!is_pty_ && (dropped & kParityFlags) != 0) return Refused("the parity");
    return absl::OkStatus();
  }

  int TrueBaud() const {
    const int reported = static_cast<int>(applied_.c_ospeed);
    serial_struct chip{};
    if (reported == 0 || !Control(TIOCGSERIAL, &chip)) return reported;
    return DividedBaud(chip, driver_, reported).value_or(reported);
  }

  static absl::Status Refused(std::string_view what) {
    return Offline(absl::StrFormat(
        "the port refuses %s: change the setting, or use another adapter",
        what));
  }

  // Without rs485 the mode is left as the system set it up.
  absl::Status ApplyRs485() const {
    const Rs485Settings& rs485 = settings_.rs485;
    if (!rs485.enabled) return absl::OkStatus();
    serial_rs485 wanted{};
    Control(TIOCGRS485, &wanted);
    wanted.flags = (wanted.flags & SER_RS485_TERMINATE_BUS) |
                   SER_RS485_ENABLED |
                   (rs485.rts_high_on_send ? SER_RS485_RTS_ON_SEND
                                           : SER_RS485_RTS_AFTER_SEND);
    wanted.delay_rts_before_send = rs485.delay_before_ms;
    wanted.delay_rts_after_send = rs485.delay_after_ms;

    serial_rs485 actual = wanted;  // The kernel writes back what it took.
    if (!Control(TIOCSRS485, &actual)) {
      return Offline(absl::StrFormat(
          "the port refuses kernel RS-485 mode (%s): remove rs485 = true if "
          "the adapter switches direction by itself",
          ErrorText(errno)));
    }
    if (((actual.flags ^ wanted.flags) & kRs485Flags) != 0) {
      return Refused("RS-485 mode with this rs485_rts_on_send");
    }
    if (actual.delay_rts_before_send != wanted.delay_rts_before_send ||
        actual.delay_rts_after_send != wanted.delay_rts_after_send) {
      return Refused("rs485_delay_before_ms or rs485_delay_after_ms");
    }
    return absl::OkStatus();
  }

  // A refusal only makes replies slower.
  void AskForLowLatency() const {
    serial_struct serial{};
    if (!Control(TIOCGSERIAL, &serial)) return;
    serial.flags |= ASYNC_LOW_LATENCY;
    Control(TIOCSSERIAL, &serial);
  }

  PortSettings settings_;
  const Ioctl ioctl_;
  std::string driver_;
  termios2 applied_{};
  bool is_pty_ = false;
  bool ours_ = false;
  bool in_break_ = false;
};

absl::StatusOr<std::unique_ptr<Port>> OpenTty(const PortSettings& settings,
                                              const Ioctl& ioctl,
                                              const std::string& sysfs) {
  const char* path = settings.device.c_str();
  struct stat file{};
  if (stat(path, &file) != 0) return OpenError(errno);
  if (!S_ISCHR(file.st_mode)) return NotASerialPort();
  for (int tries = 1;; ++tries) {
    const int descriptor =
        open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0 && errno != EBUSY) return OpenError(errno);
    if (descriptor >= 0) {
      auto port = std::make_unique<TtyPort>(descriptor, settings, ioctl);
      if (flock(descriptor, LOCK_EX | LOCK_NB) == 0) {
        if (absl::Status status = port->Prepare(sysfs); !status.ok())
          return status;
        return port;
      }
      if (tries == kTriesWhileBusy) return InUse(OtherUserOf(descriptor));
    }
    if (tries == kTriesWhileBusy) {
      // Only root can open an exclusive port, and O_PATH only names it.
      const int named = open(path, O_PATH | O_CLOEXEC);
      absl::Status status = InUse(OtherUserOf(named));
      if (named >= 0) close(named);
      return status;
    }
    std::this_thread::sleep_for(kBusyPause);
  }
}

}  // namespace

int SystemIoctl(int descriptor, unsigned long request, void* argument) {
  return ioctl(descriptor, request, argument);
}

PortSource TtySource(const PortSettings& settings, Ioctl ioctl,
                     std::string sysfs) {
  return {.kind = PortSource::Kind::kSerial,
          .name = settings.device,
          .open =
              [settings, ioctl = std::move(ioctl), sysfs = std::move(sysfs)] {
                return OpenTty(settings, ioctl, sysfs);
              },
          .open_timeout = kOpenTimeout};
}

}  // namespace actuator

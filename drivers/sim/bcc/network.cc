// The frames of the bcc controllers, and their two-wire bus.

#include "drivers/sim/network.h"

#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/task.h"
#include "drivers/sim/bcc/axis.h"
#include "drivers/sim/multidrop_bus.h"

namespace actuator::sim {
namespace bcc {
namespace {

using std::chrono::milliseconds;

constexpr char kStx = '\x02';
constexpr char kEtx = '\x03';
constexpr char kEnq = '\x05';
constexpr std::size_t kBodyLength = 12;
constexpr std::size_t kFrameLength = 16;
constexpr int kByteMask = 0xFF;

constexpr int kBufferedStatus = 1 << 4;
constexpr int kRefusedStatus = 1 << 7;
constexpr int kUsualInputs = 0x80;

constexpr std::uint32_t kFirmwareAddress = 0x6800;
constexpr std::uint32_t kPositionAddress = 0x7400;
constexpr std::uint32_t kSpeedAddress = 0x7401;
constexpr std::int32_t kFirmware = 0x0100;

// Operands.
constexpr std::uint32_t kCommonType = 0;
constexpr std::uint32_t kPointType = 1;
constexpr std::uint32_t kFactoryReset = 2;
constexpr std::uint32_t kAlarmReset = 3;
constexpr std::uint32_t kFirstHomeCode = 7;
constexpr std::uint32_t kLastHomeCode = 10;

// Initialising a line. The specification's waits have some room in them.
constexpr int kEnquiries = 3;
constexpr milliseconds kEnquiryWindow(100);
constexpr milliseconds kBaudChangeTime(100);

std::string Checksum(std::string_view body) {
  int sum = 0;
  for (const char byte : body) sum += static_cast<unsigned char>(byte);
  return absl::StrFormat("%02X", -sum & kByteMask);
}

std::string Enclose(const std::string& body) {
  return kStx + body + Checksum(body) + kEtx;
}

// Matches `text` against `form`, in which each run of x, y or z stands for an
// operand in capital hexadecimal digits.
using Operands = std::array<std::uint32_t, 3>;
std::optional<Operands> Match(std::string_view text, std::string_view form) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  if (text.size() != form.size()) return std::nullopt;
  Operands operands{};
  for (std::size_t i = 0; i < form.size(); ++i) {
    if (form[i] < 'x') {
      if (text[i] != form[i]) return std::nullopt;
      continue;
    }
    const std::size_t digit = kDigits.find(text[i]);
    if (digit == std::string_view::npos) return std::nullopt;
    std::uint32_t& operand = operands[form[i] - 'x'];
    operand = operand << 4 | static_cast<std::uint32_t>(digit);
  }
  return operands;
}

struct Outcome {
  Code refusal = kAccepted;
  std::optional<std::uint32_t> data{};  // Takes the place of the status.
  Duration extra_delay{};
};

class Controller final : public Axis, public ControllerControls {
 public:
  Controller(Link& link, SettingsReader& settings, int address, Port port)
      : Axis(link, settings, ReadStroke(settings), port.baud()),
        port_(port),
        address_(address),
        turnaround_(settings.Milliseconds("turnaround_ms", 0)),
        save_time_(settings.Milliseconds("save_ms", 20)),
        refuses_bad_checksum_(settings.Choice<bool>(
            "bad_checksum", {{"silence", false}, {"refusal", true}})),
        undefined_word_(settings.Choice<std::optional<std::int32_t>>(
            "undefined_words",
            {{"junk", kJunk}, {"zero", 0}, {"refused", std::nullopt}})),
        lead_readable_(settings.Flag("lead_readable", true)),
        runs_edited_point_(settings.Flag("runs_edited_point", true)) {
    AdoptLineSettings();
  }

  const Port& port() const { return port_; }

  void Receive(std::string_view body, bool intact, bool addressed) {
    const std::string_view command = body.substr(1);
    if (!intact) {
      if (addressed && refuses_bad_checksum_) Answer(command, {kBadChecksum});
      return;
    }
    const bool trigger = command == "t0000000000";
    if (!addressed && !trigger) return;
    link().Report(address_, 0, body);
    const Outcome outcome = trigger ? RunBuffered() : Execute(command);
    if (addressed) Answer(command, outcome);
  }

  void ReceiveBreak() {
    port_.set_baud(kBaudAfterBreak);
    reply_delay_ = milliseconds(kMostReplyDelay);
  }

  void ReceiveEnquiry(TimePoint began) {
    if (enquiries_ == 0 || now() - first_enquiry_ > kEnquiryWindow) {
      enquiries_ = 0;
      first_enquiry_ = began;
    }
    if (++enquiries_ < kEnquiries) return;
    enquiries_ = 0;
    AdoptLineSettings();
    port_.DeafUntil(now() + kBaudChangeTime);
  }

  void SetPower(bool on) override {
    if (!port_.SetPower(on)) return;
    if (!on) ++tally().restarts;
    PowerChanged(on);
    buffered_.clear();
    write_address_.reset();
    AdoptLineSettings();
  }

  absl::Status RaiseAlarm(int code) override {
    absl::Status status = CheckCode(code, kFirstAlarm, port_);
    if (status.ok()) Alarm(code);
    return status;
  }

  absl::Status RaiseWarning(int /*code*/) override {
    return absl::UnimplementedError("a bcc controller keeps no warnings");
  }

  absl::Status SetInputs(int value, int word) override {
    absl::Status status = CheckInputs(value, kByteMask, word, 0);
    if (status.ok()) inputs_ = value;
    return status;
  }

  absl::Status StartByInputs(std::optional<int> point) override {
    RETURN_IF_ERROR(CheckInputStart(point, 0, kPoints - 1, GetTruth()));
    const Code refusal = point ? RunPoint(store().stored_point(*point), *point)
                               : Home(model().motor_end);
    return FinishInputStart(alarm() != 0 ? alarm() : int{refusal}, tally());
  }

  void Wipe() override { store().Wipe(); }
  MemoryDump Dump() const override { return store().Dump(); }

 private:
  void OnRestart() override { PowerCycle(); }

  void AdoptLineSettings() {
    const Common& common = store().edited_common();
    const std::optional<int> baud = BaudOfCode(common[kBaudCode]);
    if (!baud) return ReceiveBreak();
    port_.set_baud(*baud);
    reply_delay_ = milliseconds(common[kReplyDelay]);
  }

  // The point that Q3 runs passes through the edit area.
  Code RunStored(int number) {
    store().Load(number);
    return RunPoint(store().edited_point(), number);
  }

  void Answer(std::string_view command, const Outcome& outcome) {
    std::string body = absl::StrFormat("U%X%c", address_, command[0]);
    if (outcome.data) {
      absl::StrAppendFormat(&body, "%c%08X", command[1], *outcome.data);
    } else {
      const bool refused = outcome.refusal != kAccepted;
      const int status = StatusBits() | (refused ? kRefusedStatus : 0) |
                         (buffered_.empty() ? 0 : kBufferedStatus);
      absl::StrAppendFormat(&body, "%02X%02X%02X%02X0", status,
                            refused ? int{outcome.refusal} : alarm(), inputs_,
                            Outputs());
    }
    // The bus is half duplex: a controller cannot listen while it talks.
    const TimePoint silent =
        link().Reply(Enclose(body), reply_delay_ + outcome.extra_delay);
    if (link().pacing()) port_.DeafUntil(silent + turnaround_);
  }

  Outcome RunBuffered() {
    if (buffered_.empty()) return {};
    const std::string command = std::exchange(buffered_, {});
    link().Report(address_, 0, absl::StrFormat("%X%s", address_, command));
    return {Execute(command).refusal};
  }

  Outcome Execute(std::string_view command) {
    const std::string_view rest = command.substr(1);
    for (const char* start : {"a", "m", "o", "Q2", "Q3"}) {
      if (command.starts_with(start)) RestartIfArmed();
    }
    if (Commutating() && !command.starts_with("Q1") &&
        std::string_view("nqRTW").find(command[0]) == std::string::npos) {
      return {kCommutating};
    }
    switch (command[0]) {
      case 'n':
        return {rest == "0000000000" ? kAccepted : kBadOperand};
      case 'd':
        return {rest == "0000000000" ? Stop() : kBadOperand};
      case 'h':
        return {Buffer(rest)};
      case 'R':
      case 'T':
      case 'W':
        return Access(command[0], Match(rest, "4xxxxxxxx0"));
      case 'Q':
      case 'V':
        return Transfer(command[0], Match(rest, "xyyzz00000"));
      case 'a':
      case 'm':
        return {Move(command[0] == 'm', Match(rest, "xxxxxxxx00"))};
      case 'o':
      case 'p':
      case 'q':
      case 'r':
      case 't':
      case 'v':
        return {Adjust(command)};
      default:
        return {kBadCharacter};
    }
  }

  Code Buffer(std::string_view command) {
    if (std::string_view("nadmopqrtvQ").find(command[0]) == std::string::npos ||
        command.starts_with("Q1")) {
      return kBadOperand;
    }
    buffered_ = command[0] == 'n' ? "" : std::string(command) + '0';
    return kAccepted;
  }

  Code Move(bool relative, const std::optional<Operands>& operands) {
    if (!operands) return kBadOperand;
    return MoveTo(static_cast<std::int32_t>((*operands)[0]) +
                  (relative ? std::int64_t{store().live()[kTarget]} : 0));
  }

  Code Adjust(std::string_view command) {
    if (const auto home = Match(command, "oxx00000000")) {
      const std::uint32_t code = (*home)[0];
      if (std::cmp_equal(code, model().home_code)) {
        return Home(model().motor_end);
      }
      if (code < kFirstHomeCode || code > kLastHomeCode) return kBadOperand;
      return Home(/*motor_end=*/code % 2 == 1);
    }
    if (const auto servo = Match(command, "qx000000000")) {
      return (*servo)[0] > 1 ? kBadOperand : SetServo((*servo)[0] == 1);
    }
    if (const auto ramp = Match(command, "v2xxxxyyyy0")) {
      const auto speed = static_cast<std::int32_t>((*ramp)[0]);
      const auto acceleration = static_cast<std::int32_t>((*ramp)[1]);
      if (speed > kMostSpeed || acceleration < 1 ||
          acceleration > kMostAcceleration) {
        return kBadOperand;
      }
      SetRamp(speed, acceleration);
      return kAccepted;
    }
    if (const auto delay = Match(command, "ptrwxx00000")) {
      if ((*delay)[0] < kLeastReplyDelay) return kBadOperand;
      reply_delay_ = milliseconds((*delay)[0]);
      return kAccepted;
    }
    const auto reset = Match(command, "rxx00000000");
    if (reset && (*reset)[0] == kAlarmReset) return ResetAlarm();
    if (!reset || (*reset)[0] != kFactoryReset) return kBadOperand;
    ++tally().forbidden_commands;
    store().LoadFactoryParameters();
    TargetHere();
    return kAccepted;
  }

  Outcome Access(char letter, const std::optional<Operands>& operands) {
    if (!operands) return {kBadOperand};
    const std::uint32_t operand = (*operands)[0];
    if (letter == 'R') return Read(operand);
    if (letter == 'T') {
      write_address_ = operand;
      return {.data = operand};
    }
    if (!write_address_) return {kBadOperand};
    const Store::Written written =
        store().Write(*write_address_, static_cast<std::int32_t>(operand));
    if (written != Store::Written::kDone) ++tally().forbidden_commands;
    return {.data = ++*write_address_};
  }

  Outcome Read(std::uint32_t address) {
    if (!lead_readable_ && address == kLeadCode) return {kBadOperand};
    std::optional<std::int32_t> value = store().Read(address);
    if (address == kPositionAddress) value = PositionReading();
    if (address == kFirmwareAddress) value = kFirmware;
    if (!value) value = undefined_word_;
    if (address == kSpeedAddress) value = SpeedReading();
    if (!value) return {kBadCharacter};
    return {.data = static_cast<std::uint32_t>(*value)};
  }

  Outcome Transfer(char letter, const std::optional<Operands>& operands) {
    if (!operands) return {kBadOperand};
    const auto [action, type, number] = *operands;
    if ((type != kCommonType && type != kPointType) || number >= kPoints) {
      return {kBadOperand};
    }
    std::optional<int> point;
    if (type == kPointType) point = static_cast<int>(number);

    const std::string name = absl::StrFormat("%c%X", letter, action);
    if (name == "V5") {
      const auto writes = static_cast<std::uint32_t>(store().Save(point));
      AlarmOnStoredFault();
      return {.data = writes, .extra_delay = save_time_};
    }
    if (name == "Q1") {
      store().Load(point);
      return {};
    }
    if (name == "Q2" && !point) {
      store().ActivateCommon();
      return {};
    }
    if (name == "Q2" && point && runs_edited_point_) {
      return {RunPoint(store().edited_point(), 0)};
    }
    if (name == "Q3" && point) return {RunStored(*point)};
    return {kBadOperand};
  }

  void Describe(Truth& truth) const override {
    Axis::Describe(truth);
    truth.powered = port_.powered();
    truth.buffered = !buffered_.empty();
  }

  Port port_;
  int address_;
  Duration turnaround_;
  Duration save_time_;
  bool refuses_bad_checksum_;
  std::optional<std::int32_t> undefined_word_;
  bool lead_readable_;
  bool runs_edited_point_;

  Duration reply_delay_{};
  int inputs_ = kUsualInputs;
  std::string buffered_;
  std::optional<std::uint32_t> write_address_;
  int enquiries_ = 0;
  TimePoint first_enquiry_;
};

class TwoWireBus final : public MultidropBus<Controller> {
 public:
  std::size_t FrameLength(std::string_view bytes) const override {
    const std::size_t end = bytes.find(kEtx);
    return end == std::string_view::npos ? 0 : end + 1;
  }

  void Deliver(const Frame& frame) override {
    const std::string_view inside = Inside(frame.bytes);
    const bool enquiry = inside.find_first_not_of(kEnq) == std::string::npos;
    const std::string_view body = inside.substr(0, kBodyLength);
    const bool intact = inside.substr(body.size()) == Checksum(body);
    const int addressee = Addressee(body);
    for (const auto& [address, controller] : controllers()) {
      if (!controller->port().Hears(frame) || inside.empty()) continue;
      if (enquiry) {
        controller->ReceiveEnquiry(frame.began);
      } else {
        controller->Receive(body, intact, address == addressee);
      }
    }
  }

  // The stray frame is the one most likely to fool a driver: another axis
  // answers the same command, healthy and done.
  Strays StraysFor(std::string_view request) override {
    const std::string_view inside = Inside(request);
    const char letter = inside.empty() ? 'n' : inside[1];
    const std::string frame = Enclose(absl::StrFormat(
        "U%X%c%s", OtherAddress(Addressee(inside), 0, kLastAddress), letter,
        letter == 'R' ? "4FFFF167A" : "0F0080B00"));
    return {frame, frame.substr(0, kFrameLength / 2)};
  }

 private:
  // What lies between STX and ETX, or nothing if that is no frame.
  static std::string_view Inside(std::string_view bytes) {
    if (bytes.size() < kFrameLength) return {};
    bytes.remove_prefix(bytes.size() - kFrameLength);
    if (bytes.front() != kStx || bytes.back() != kEtx) return {};
    return bytes.substr(1, kFrameLength - 2);
  }

  static int Addressee(std::string_view body) {
    const std::optional<Operands> digit = Match(body.substr(0, 1), "x");
    return digit ? static_cast<int>((*digit)[0]) : -1;
  }
};

}  // namespace
}  // namespace bcc

NetworkOr MakeBccNetwork(const BusSpec& spec, Link& link) {
  auto bus = std::make_unique<bcc::TwoWireBus>();
  RETURN_IF_ERROR(bus->Populate(spec, link));
  return bus;
}

}  // namespace actuator::sim

// The SR4 repeater cards, and their loop.

#include "drivers/sim/network.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/task.h"
#include "drivers/sim/sr4/motor.h"

namespace actuator::sim {
namespace sr4 {
namespace {

constexpr int kCards = 16;
constexpr int kMotors = 4;
constexpr int kNoChannel = 0xF;
constexpr int kStatusBase = 0x40;
constexpr int kAllInputs = 0xFF;
constexpr std::size_t kHeaderLength = 3;

struct Message {
  std::string_view text;  // Without the CR.
  char mode = 0;
  int card = 0;
  int channels = 0;  // Active low.
};

std::optional<Message> ParseMessage(std::string_view bytes) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  if (!bytes.ends_with('\r') || bytes.find('\0') != std::string::npos) {
    return std::nullopt;
  }
  bytes.remove_suffix(1);
  // Left over from a host that ends its lines in CR LF.
  if (bytes.starts_with('\n')) bytes.remove_prefix(1);
  if (bytes.empty()) return Message{};
  if (bytes.size() < kHeaderLength) return std::nullopt;
  const std::size_t card = kDigits.find(bytes[1]);
  const std::size_t channels = kDigits.find(bytes[2]);
  if (card == std::string::npos || channels == std::string::npos) {
    return std::nullopt;
  }
  return Message{bytes, bytes[0], static_cast<int>(card),
                 static_cast<int>(channels)};
}

// How a card behaves apart from its motors.
struct Repeater {
  Repeater(Link& link, SettingsReader& settings, int baud)
      : port(link, settings, baud),
        reply_delay(settings.Milliseconds("reply_delay_ms", 0)),
        loop_echo(settings.Flag("loop_echo", false)),
        status_prefix(settings.Flag("status_prefix", false)),
        status_return(settings.Flag("status_return", false)),
        always_passes(settings.Flag("pass_through", false)),
        breaks_loop(settings.Flag("breaks_loop", false)) {}

  Port port;
  Duration reply_delay;
  bool loop_echo;
  bool status_prefix;
  bool status_return;
  bool always_passes;
  bool breaks_loop;
};

using Motors = std::array<std::unique_ptr<Motor>, kMotors>;

class Card final : public ControllerControls {
 public:
  Card(Link& link, int address, Repeater repeater, Motors motors)
      : link_(link),
        address_(address),
        repeater_(repeater),
        motors_(std::move(motors)) {}

  const Repeater& repeater() const { return repeater_; }
  const Motors& motors() const { return motors_; }
  bool HoldsBackReplies() const {
    return repeater_.port.powered() && !passes_ && !repeater_.always_passes;
  }

  void Receive(const Message& message, bool replies_pass) {
    if (message.mode == 'W') return Write(message, replies_pass);
    if (message.channels != kNoChannel || message.text.size() > kHeaderLength) {
      return;
    }
    link_.Report(address_, 0, message.text);
    if (message.mode == 'J') passes_ = true;
    if (message.mode != 'R') return;

    int status = kStatusBase;
    for (int i = 0; i < kMotors; ++i) {
      if (!motors_[i]->ReadsBusy()) status |= 1 << i;
    }
    link_.Reply(
        absl::StrFormat("%s%c%s", repeater_.status_prefix ? message.text : "",
                        static_cast<char>(status),
                        repeater_.status_return ? "\r" : ""),
        repeater_.reply_delay);
  }

  void SetPower(bool on) override {
    if (!repeater_.port.SetPower(on)) return;
    passes_ = false;
    for (const auto& motor : motors_) motor->SetPower(on);
  }

  absl::Status RaiseAlarm(int /*code*/) override {
    return absl::UnimplementedError("an sr4 card has no alarms");
  }
  absl::Status RaiseWarning(int /*code*/) override {
    return absl::UnimplementedError("an sr4 card has no warnings");
  }

  absl::Status SetInputs(int value, int word) override {
    absl::Status status = CheckInputs(value, kAllInputs, word, kMotors - 1);
    if (status.ok()) motors_[word]->SetInputs(value);
    return status;
  }

  absl::Status StartByInputs(std::optional<int> /*point*/) override {
    return absl::UnimplementedError("no input starts an sr4 motor");
  }

  void Wipe() override {
    for (const auto& motor : motors_) motor->Wipe();
  }

  MemoryDump Dump() const override {
    MemoryDump dump;
    for (int i = 0; i < kMotors; ++i) motors_[i]->AddTo(dump, i + 1);
    return dump;
  }

 private:
  void Write(const Message& message, bool replies_pass) {
    const std::string_view command = message.text.substr(kHeaderLength);
    std::string answer;
    for (int i = 0; i < kMotors; ++i) {
      if ((message.channels & (1 << i)) != 0) continue;
      link_.Report(address_, i + 1, command);
      const std::string own = motors_[i]->Receive(command);
      if (own.empty()) continue;
      // Two motors that answer at once make framing errors of both.
      answer = answer.empty() ? own : std::string(own.size(), '\0');
    }
    if (replies_pass && !answer.empty()) {
      link_.Reply(std::move(answer), repeater_.reply_delay);
    }
  }

  Link& link_;
  int address_;
  Repeater repeater_;
  Motors motors_;
  bool passes_ = false;
};

class Loop final : public Network {
 public:
  using Cards = std::map<int, std::unique_ptr<Card>>;

  Loop(Link& link, Cards cards) : link_(link), cards_(std::move(cards)) {}

  std::size_t FrameLength(std::string_view bytes) const override {
    const std::size_t end = bytes.find('\r');
    return end == std::string_view::npos ? 0 : end + 1;
  }

  void Deliver(const Frame& frame) override {
    const std::optional<Message> message = ParseMessage(frame.bytes);
    Card* addressee = nullptr;
    bool echoes = false;
    bool replies_pass = true;
    for (const auto& [address, card] : cards_) {
      const Repeater& repeater = card->repeater();
      if (repeater.breaks_loop && !repeater.port.powered()) return;
      if (card->HoldsBackReplies()) replies_pass = false;
      if (!repeater.port.Hears(frame)) continue;
      echoes = echoes || repeater.loop_echo;
      if (!message) continue;
      if (message->text.empty()) {
        for (const auto& motor : card->motors()) motor->NoticeReturn();
      } else if (message->card == address) {
        addressee = card.get();
      }
    }
    if (echoes) link_.LoopBack();
    if (addressee) addressee->Receive(*message, replies_pass);
  }

  // Replies carry no address, so the only foreign frame is another's request.
  Strays StraysFor(std::string_view request) override {
    const std::optional<Message> message = ParseMessage(request);
    return {absl::StrFormat("R%XF\r", OtherAddress(message ? message->card : 0,
                                                   0, kCards - 1)),
            "P=000"};
  }

  AxisControls* Axis(int address, int motor) override {
    const Card* card = Find(address);
    if (!card || motor < 1 || motor > kMotors) return nullptr;
    return card->motors()[motor - 1].get();
  }
  ControllerControls* Controller(int address) override { return Find(address); }

  std::vector<Mechanism*> Mechanisms() override {
    std::vector<Mechanism*> all;
    for (const auto& entry : cards_) {
      for (const auto& motor : entry.second->motors())
        all.push_back(motor.get());
    }
    return all;
  }

 private:
  Card* Find(int address) const {
    const auto found = cards_.find(address);
    return found == cards_.end() ? nullptr : found->second.get();
  }

  Link& link_;
  Cards cards_;
};

// A card's settings: first those for all its motors, then those for each.
using CardSettings = std::array<Settings, 1 + kMotors>;

absl::StatusOr<std::unique_ptr<Card>> MakeCard(const BusSpec& spec, Link& link,
                                               int address,
                                               CardSettings given) {
  Motors motors;
  Settings of_any_motor;
  for (int i = 1; i <= kMotors; ++i) {
    of_any_motor.insert(given[i].begin(), given[i].end());
    given[i].insert(given[0].begin(), given[0].end());
    SettingsReader settings(given[i]);
    motors[i - 1] = std::make_unique<Motor>(link, settings);
    // Only so that the card's own settings are checked, and count as known.
    const Repeater checked(link, settings, spec.baud);
    RETURN_IF_ERROR(FinishSettings(settings, spec, address));
  }
  of_any_motor.merge(given[0]);
  SettingsReader settings(of_any_motor);
  return std::make_unique<Card>(
      link, address, Repeater(link, settings, spec.baud), std::move(motors));
}

}  // namespace
}  // namespace sr4

NetworkOr MakeSr4Network(const BusSpec& spec, Link& link) {
  std::map<int, sr4::CardSettings> given;
  for (const auto& [address, values] : spec.controllers) {
    SettingsReader settings(values);
    const int motor = settings.Integer("motor", 0, 1, sr4::kMotors);
    RETURN_IF_ERROR(settings.Finish(/*ignore_unknown=*/true));
    Settings& merged = given[address][motor];
    for (const auto& [key, value] : values) {
      if (key != "motor") merged[key] = value;
    }
  }
  sr4::Loop::Cards cards;
  for (const auto& [address, settings] : given) {
    ASSIGN_OR_RETURN(cards[address],
                     sr4::MakeCard(spec, link, address, settings));
  }
  return std::make_unique<sr4::Loop>(link, std::move(cards));
}

}  // namespace actuator::sim

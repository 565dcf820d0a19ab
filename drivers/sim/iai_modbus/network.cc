// The RS-485 bus of IAI's Modbus controllers.

#include "drivers/sim/network.h"

#include "drivers/sim/iai_modbus/controller.h"
#include "drivers/sim/multidrop_bus.h"

namespace actuator::sim {
namespace iai_modbus {
namespace {

class ModbusBus final : public MultidropBus<Controller> {
 public:
  explicit ModbusBus(Link& link) : link_(link) {}

  std::size_t FrameLength(std::string_view bytes) const override {
    const std::size_t end = bytes.find('\n');
    if (end == std::string_view::npos) return 0;
    return LooksAscii(bytes.substr(0, end + 1)) ? end + 1 : 0;
  }

  int SilentBits(std::string_view bytes) const override {
    return LooksAscii(bytes) ? 0 : kSilentBits;
  }

  std::string Legible(const std::string& request) const override {
    return LooksAscii(request) ? request : Hex(request);
  }

  void Deliver(const Frame& frame) override {
    const std::optional<Message> message = Open(frame.bytes);
    const bool false_header =
        frame.bytes.starts_with(kAsciiHeader) && !LooksAscii(frame.bytes);
    const bool runs_into_reply = RunsIntoReply(frame);
    for (const auto& [number, controller] : controllers()) {
      if (!controller->port().Hears(frame)) continue;
      // Without pacing no time passes between frames, so no silence is
      // required.
      const bool strict = controller->needs_silences() && link_.pacing();
      if (strict && runs_into_reply) continue;
      if (false_header) {
        controller->ReceiveFalseHeader(message.has_value());
      } else if (message) {
        Hand(*controller, *message);
      } else if (!strict) {
        for (const Message& part : OpenJoined(frame.bytes)) {
          Hand(*controller, part);
        }
      }
    }
  }

  // The stray frame is the one most likely to fool a driver: a good reply of
  // the same shape from another axis.
  Strays StraysFor(std::string_view request) override {
    constexpr std::size_t kEchoed = 6;
    Message stray =
        Open(request).value_or(Message{{1, kWriteWord, 0, 0, 0, 0}});
    stray.bytes[0] = static_cast<char>(
        OtherAddress(stray.address() - 1, 0, kLastAddress) + 1);
    stray.bytes.resize(kEchoed);
    if (stray.function() == kReadWords) {
      // In word 9005 that is ready, servo on, homed and done.
      constexpr int kHealthy = 0x3018;
      const int count = stray.Byte(kEchoed - 1) & 0x7F;
      stray.bytes.resize(2);
      stray.bytes += static_cast<char>(2 * count);
      for (int i = 0; i < count; ++i) AppendWord(stray.bytes, kHealthy);
    }
    const std::string frame = Enclose(stray);
    return {frame, frame.substr(0, frame.size() / 2)};
  }

 private:
  void Hand(iai_modbus::Controller& controller, const Message& message) {
    last_reply_ = controller.Receive(message).value_or(last_reply_);
  }

  // Every controller hears every reply, so a request needs a silence after it.
  bool RunsIntoReply(const Frame& frame) const {
    const Duration silence =
        Duration(std::chrono::seconds(SilentBits(frame.bytes))) / frame.baud;
    return link_.now() > last_reply_.begins &&
           frame.began < last_reply_.ends + silence;
  }

  Link& link_;
  iai_modbus::Controller::Sending last_reply_{TimePoint::max(), {}};
};

}  // namespace
}  // namespace iai_modbus

NetworkOr MakeIaiModbusNetwork(const BusSpec& spec, Link& link) {
  auto bus = std::make_unique<iai_modbus::ModbusBus>(link);
  RETURN_IF_ERROR(bus->Populate(spec, link));
  return bus;
}

}  // namespace actuator::sim

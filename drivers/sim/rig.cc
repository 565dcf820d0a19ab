#include "drivers/sim/rig.h"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "drivers/base/task.h"
#include "drivers/sim/cable.h"
#include "drivers/sim/mechanism.h"
#include "drivers/sim/network.h"

namespace actuator::sim {
namespace {

constexpr int kAddresses = 16;

struct Protocol {
  const char* name;
  int usual_baud;
  int bits_per_byte;
  int first_address;
  // Whether a controller speaks when a motion ends.
  bool announces;
  NetworkOr (*make_network)(const BusSpec&, Link&);
};
constexpr std::array<Protocol, 4> kProtocols = {{
    {"at", 38400, 11, 1, true, MakeAtNetwork},
    {"bcc", 38400, 10, 0, false, MakeBccNetwork},
    {"iai-modbus", 38400, 10, 0, false, MakeIaiModbusNetwork},
    {"sr4", 1200, 10, 0, false, MakeSr4Network},
}};

std::optional<TimePoint> Earlier(std::optional<TimePoint> a,
                                 std::optional<TimePoint> b) {
  return !a || (b && *b < *a) ? b : a;
}

// Runs the cable's and the axes' events in the order of their times.
class EventRig final : public Rig {
 public:
  EventRig(const BusSpec& spec, const Protocol& protocol)
      : cable_(spec, protocol.bits_per_byte), announces_(protocol.announces) {}

  Link& link() { return cable_; }
  void Attach(std::unique_ptr<Network> network) {
    network_ = std::move(network);
    mechanisms_ = network_->Mechanisms();
    cable_.Attach(*network_);
  }

  void HostWrites(std::string_view bytes, TimePoint now) override {
    RunUntil(now);
    cable_.HostWrites(bytes);
  }
  void HostSetsBreak(bool on, TimePoint now) override {
    RunUntil(now);
    cable_.HostSetsBreak(on);
  }
  void HostSetsBaud(int baud, TimePoint now) override {
    RunUntil(now);
    cable_.set_baud(std::clamp(baud, kLeastBaud, kMostBaud));
  }
  std::string Advance(TimePoint now) override {
    RunUntil(now);
    return cable_.TakeArrivals();
  }
  std::optional<TimePoint> NextWake() const override {
    std::optional<TimePoint> wake =
        Earlier(cable_.NextRequest(), cable_.NextArrival());
    if (!announces_) return wake;
    const Mechanism* next = NextMechanism();
    return next ? Earlier(wake, next->NextEvent()) : wake;
  }

  AxisControls* Axis(int address, int motor, TimePoint now) override {
    RunUntil(now);
    return network_->Axis(address, motor);
  }
  ControllerControls* Controller(int address, TimePoint now) override {
    RunUntil(now);
    return network_->Controller(address);
  }
  Faults& faults() override { return cable_.faults(); }
  void Observe(CommandObserver observer) override {
    cable_.Observe(std::move(observer));
  }
  void HearBreak(TimePoint now) override {
    RunUntil(now);
    network_->DeliverBreak(Duration::max());
  }
  int host_baud() const override { return cable_.baud(); }
  TimePoint BusyUntil() const override { return cable_.BusyUntil(); }

 private:
  Mechanism* NextMechanism() const {
    Mechanism* next = nullptr;
    for (Mechanism* mechanism : mechanisms_) {
      const std::optional<TimePoint>& event = mechanism->NextEvent();
      if (event && (!next || *event < *next->NextEvent())) next = mechanism;
    }
    return next;
  }

  void RunUntil(TimePoint now) {
    now = std::max(now, cable_.now());
    while (true) {
      Mechanism* mechanism = NextMechanism();
      const std::optional<TimePoint> motion =
          mechanism ? mechanism->NextEvent() : std::nullopt;
      const std::optional<TimePoint> next =
          Earlier(motion, cable_.NextRequest());
      if (!next || *next > now) break;
      cable_.MoveTo(*next);
      if (next == motion) {
        mechanism->RunEvent();
      } else {
        cable_.DeliverRequest();
      }
    }
    cable_.MoveTo(now);
  }

  Cable cable_;
  bool announces_;
  std::unique_ptr<Network> network_;
  std::vector<Mechanism*> mechanisms_;
};

absl::Status CheckLine(const BusSpec& spec, const Protocol& protocol) {
  if (spec.baud < kLeastBaud || spec.baud > kMostBaud) {
    return absl::InvalidArgumentError(
        absl::StrFormat("the baud rate must be from %d to %d, not %d",
                        kLeastBaud, kMostBaud, spec.baud));
  }
  const int last_address = protocol.first_address + kAddresses - 1;
  for (const ControllerSpec& controller : spec.controllers) {
    if (controller.address < protocol.first_address ||
        controller.address > last_address) {
      return absl::InvalidArgumentError(absl::StrFormat(
          "%s addresses go from %d to %d, so %d is not one", protocol.name,
          protocol.first_address, last_address, controller.address));
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Rig>> MakeRig(const BusSpec& spec) {
  for (const Protocol& protocol : kProtocols) {
    if (!absl::EqualsIgnoreCase(spec.protocol, protocol.name)) continue;
    BusSpec line = spec;
    if (line.baud == 0) line.baud = protocol.usual_baud;
    RETURN_IF_ERROR(CheckLine(line, protocol));
    auto rig = std::make_unique<EventRig>(line, protocol);
    ASSIGN_OR_RETURN(auto network, protocol.make_network(line, rig->link()));
    rig->Attach(std::move(network));
    return rig;
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("there is no simulator for the protocol \"%s\"; use at, "
                      "bcc, iai-modbus or sr4",
                      spec.protocol));
}

}  // namespace actuator::sim

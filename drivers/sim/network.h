#ifndef ACTUATORD_DRIVERS_SIM_NETWORK_H_
#define ACTUATORD_DRIVERS_SIM_NETWORK_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "drivers/sim/bus.h"
#include "drivers/sim/rig.h"
#include "drivers/sim/settings.h"

namespace actuator::sim {

class Mechanism;

// A request, with its terminator. Link::now() is when its last byte arrived,
// or when the silence that ends it was over.
struct Frame {
  std::string bytes;
  TimePoint began;
  int baud = 0;
};

// The cable, as the controllers see it.
class Link {
 public:
  virtual ~Link() = default;

  virtual TimePoint now() const = 0;
  virtual bool pacing() const = 0;
  // Answers the frame being delivered. Returns when the sender falls silent.
  virtual TimePoint Reply(std::string bytes, Duration delay) = 0;
  // Tells the end of the motion that the request `cause` started.
  virtual void Announce(std::string bytes, std::string_view cause) = 0;
  // Passes the frame being delivered back, as a loop does.
  virtual void LoopBack() = 0;
  // Makes garbage of the frame being delivered, unless someone answers it.
  virtual void Garble() = 0;
  virtual void Report(int address, int motor, std::string_view command) = 0;
};

// A controller's power supply and UART.
class Port {
 public:
  Port(Link& link, SettingsReader& settings, int line_baud);

  bool Hears(const Frame& frame) const;
  // Returns whether that was a change.
  bool SetPower(bool on);
  bool powered() const { return powered_; }
  int baud() const { return baud_; }
  void set_baud(int baud) { baud_ = baud; }
  // Frames that begin sooner are missed.
  void DeafUntil(TimePoint time) { deaf_until_ = time; }

 private:
  Link& link_;
  int baud_;
  bool garbles_;
  Duration boot_time_;
  bool powered_ = true;
  TimePoint deaf_until_;
};

// The controllers on one cable, and their protocol's framing.
class Network {
 public:
  // What could plausibly precede the reply to a request.
  struct Strays {
    std::string foreign_frame;
    std::string half_frame;
  };

  virtual ~Network() = default;

  // The length of the first whole frame in `bytes`, or zero.
  virtual std::size_t FrameLength(std::string_view bytes) const = 0;
  // The bit times of silence that end a binary frame. Zero for text.
  virtual int SilentBits(std::string_view /*bytes*/) const { return 0; }
  // What a fault's `match` is looked for in.
  virtual std::string Legible(const std::string& request) const {
    return request;
  }
  virtual void Deliver(const Frame& frame) = 0;
  virtual void DeliverBreak(Duration /*length*/) {}
  virtual Strays StraysFor(std::string_view request) = 0;

  virtual AxisControls* Axis(int address, int motor) = 0;
  virtual ControllerControls* Controller(int address) = 0;
  virtual std::vector<Mechanism*> Mechanisms() = 0;

 protected:
  // An address that is not `own`, and nobody's if there is such a one.
  int OtherAddress(int own, int first, int last);
};

inline constexpr int kLeastBaud = 50;
inline constexpr int kMostBaud = 4'000'000;
// The rate that a long break puts an IAI controller back to.
inline constexpr int kBaudAfterBreak = 9600;
// What a word with no known meaning reads as. A driver that trusted it would
// take it for a speed, a band or a limit, so a test would notice.
inline constexpr std::uint16_t kJunk = 20000;

// Ends the reading of one controller's settings, naming it in any error.
absl::Status FinishSettings(const SettingsReader& settings, const BusSpec& spec,
                            int address);

// Check the arguments of ControllerControls.
absl::Status CheckCode(int code, int least, const Port& port, int most = 0xFF);
absl::Status CheckInputs(int value, int most, int word, int last_word);
absl::Status CheckInputStart(std::optional<int> point, int first, int last,
                             const Truth& truth);
absl::Status NoPower();
// Counts a start by the inputs, or explains the code that it met.
absl::Status FinishInputStart(int code, Truth& tally);

// `spec` has its baud filled in, and its addresses are in range.
using NetworkOr = absl::StatusOr<std::unique_ptr<Network>>;
NetworkOr MakeAtNetwork(const BusSpec& spec, Link& link);
NetworkOr MakeBccNetwork(const BusSpec& spec, Link& link);
NetworkOr MakeIaiModbusNetwork(const BusSpec& spec, Link& link);
NetworkOr MakeSr4Network(const BusSpec& spec, Link& link);

}  // namespace actuator::sim

#endif  // ACTUATORD_DRIVERS_SIM_NETWORK_H_

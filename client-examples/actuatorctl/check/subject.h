#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_SUBJECT_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_SUBJECT_H_

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client-examples/actuatorctl/check/wire.h"

// What a check needs of the gateway and of the person, free of gRPC.

namespace actuator::ctl::check {

// The axis as configured. Lengths are in its unit.
struct AxisFacts {
  std::string protocol;
  std::string unit;
  int address = 0;
  int baud = 0;
  double resolution = 0;
  double offset = 0;
  bool invert = false;
  std::optional<double> min;
  std::optional<double> max;
  std::optional<double> max_speed;
  std::optional<double> speed_limit;
  std::optional<double> stop_overrun;
  double jog_heartbeat = 0;  // In seconds.
  bool takes_speed = false;
  bool interruptible = false;
  std::map<std::string, std::string> options;  // The API's point_options.
};

struct AxisState {
  bool online = false;
  bool at_rest = false;
  bool homed = false;
  bool servo_on = false;
  bool alarmed = false;
  double position = 0;
  std::vector<std::string> warnings;  // By name.
  // These two are for an axis that is offline.
  std::string cause;
  bool garbled = false;
};

struct Input {
  std::string name;
  bool on = false;
  bool is_output = false;
};

// A call that changes the axis.
struct Order {
  enum class Call : uint8_t {
    kServoOn,
    kHome,
    kMove,
    kStop,
    kServoOff,
    kResetAlarm,
    kJog,
  };

  Call call = Call::kMove;
  double position = 0;
  // Its other numbers, by their names among the options of `move` or `jog`.
  std::map<std::string, double> numbers;
  // The speed is read again and again on the way.
  bool gauged = false;
  // If it fails for this reason, that is a finding and no fault.
  std::vector<std::string> may_end_in;
};

class Subject {
 public:
  virtual ~Subject() = default;

  // Not OK once the check cannot go on: it was interrupted or denied, or has
  // lost the gateway. What the reads then give means nothing.
  virtual absl::Status trouble() const = 0;

  // Each reads the controller anew, and gives nothing if that does not tell.
  virtual AxisState State() = 0;
  virtual std::optional<double> Diagnostic(const std::string& name) = 0;
  virtual std::optional<double> Parameter(const std::string& id) = 0;
  virtual std::vector<Input> Signals() = 0;
  virtual bool IsEmptyPoint(int number) = 0;
  // Nothing also if the line or the role allows no raw commands.
  virtual std::optional<std::string> Raw(const std::string& command) = 0;
  virtual uint64_t EepromWrites() = 0;

  // These need the engineer role, and a denial does not end the check. A
  // parameter is written even after Ctrl-C, so that it can be put back.
  virtual absl::Status WriteParameter(const std::string& id, double value) = 0;
  virtual absl::Status InitializeLine() = 0;

  // Calls `should_stop` again and again while the order runs.
  virtual absl::Status Run(const Order& order,
                           const std::function<bool()>& should_stop) = 0;

  // All of the line's frames, from the start of the check until now.
  virtual std::vector<Frame> Frames() = 0;

  // The person's answer, or nothing at the end of the input.
  virtual std::optional<std::string> Ask(const std::string& question) = 0;
};

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_SUBJECT_H_

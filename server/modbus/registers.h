#ifndef ACTUATORD_SERVER_MODBUS_REGISTERS_H_
#define ACTUATORD_SERVER_MODBUS_REGISTERS_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "server/axis/axis_status.h"
#include "server/modbus/aim.h"

// The register map of docs/modbus.md. PLC programs rely on every number here.

namespace actuator::modbus {

inline constexpr uint16_t kMapVersion = 1;

namespace holding {
// The command block, which is written whole.
inline constexpr int kSequence = 0;
inline constexpr int kCommand = 1;
inline constexpr int kTarget = 2;
inline constexpr int kSpeed = 4;
inline constexpr int kAcceleration = 6;
inline constexpr int kDeceleration = 8;
inline constexpr int kPoint = 10;
inline constexpr int kOptions = 11;
inline constexpr int kBlockCount = 12;

inline constexpr int kHeartbeat = 12;
inline constexpr int kStop = 13;

// A push's arguments belong to the block, and can be written only with it.
inline constexpr int kPushRange = 14;
inline constexpr int kPushForce = 16;
inline constexpr int kPushDirection = 18;
inline constexpr int kCount = 19;
// The input registers again, for function 23 and clients that lack function 4.
inline constexpr int kInputMirror = 100;
}  // namespace holding

namespace input {
inline constexpr int kPosition = 0;
inline constexpr int kState = 2;
inline constexpr int kFlags = 3;
inline constexpr int kAlarm = 4;
inline constexpr int kWarning = 5;
inline constexpr int kAge = 6;
inline constexpr int kSequence = 7;
inline constexpr int kResult = 8;
inline constexpr int kError = 9;
inline constexpr int kDeviceCode = 10;
inline constexpr int kHeartbeat = 11;
inline constexpr int kVersion = 12;
inline constexpr int kInPosition = 13;
inline constexpr int kTarget = 14;
inline constexpr int kCount = 16;
}  // namespace input

namespace flag {
inline constexpr uint16_t kPositionValid = 1 << 0;
inline constexpr uint16_t kHomed = 1 << 1;
inline constexpr uint16_t kServoOn = 1 << 2;
inline constexpr uint16_t kBrakeOn = 1 << 3;
inline constexpr uint16_t kAlarm = 1 << 4;
inline constexpr uint16_t kWarning = 1 << 5;
inline constexpr uint16_t kLeased = 1 << 6;
inline constexpr uint16_t kHeartbeatRunning = 1 << 7;
inline constexpr uint16_t kMayWrite = 1 << 8;
inline constexpr uint16_t kPositionOverflow = 1 << 9;
}  // namespace flag

namespace option {
inline constexpr uint16_t kSpeedPercent = 1 << 0;
inline constexpr uint16_t kRampsPercent = 1 << 1;
}  // namespace option

enum class Code : uint16_t {
  kNone = 0,
  kServoOn = 1,
  kServoOff = 2,
  kHome = 3,
  kMoveAbsolute = 4,
  kMoveRelative = 5,
  kMoveToPoint = 6,
  kJog = 7,
  kStop = 8,
  kReset = 9,
  kArm = 10,
  kPush = 11,
  kApplyBrake = 12,
  kReleaseBrake = 13,
};

enum class Result : uint16_t {
  kNone = 0,
  kBusy = 1 << 0,
  kDone = 1 << 1,
  kAborted = 1 << 2,
  kError = 1 << 3,
};

struct Block {
  uint16_t sequence() const { return words[holding::kSequence]; }
  Code code() const { return static_cast<Code>(words[holding::kCommand]); }
  // For home, the moves, push and jog. Leaves the axis's name empty.
  absl::StatusOr<MotionRequest> ToMotion() const;
  // For the log: the gRPC call that does the same, and its arguments.
  std::string_view CallName() const;
  std::string Describe() const;
  bool operator==(const Block&) const = default;

  // By address. The heartbeat and the stop register are left at zero.
  std::array<uint16_t, holding::kCount> words{};
  bool high_word_first = true;
};

// A block that was taken up, and what has come of it.
struct Command {
  Block block;
  TimePoint time;
  Result result = Result::kNone;
  absl::Status status;
};

// What the input registers show that differs from one client to another.
struct ClientView {
  const Command* command = nullptr;
  uint16_t heartbeat = 0;
  bool heartbeat_running = false;
  bool may_write = false;
};

std::array<uint16_t, input::kCount> InputRegisters(const AxisStatus& status,
                                                   std::optional<Duration> age,
                                                   const ClientView& client,
                                                   bool high_word_first,
                                                   const Aim& aim = {});

}  // namespace actuator::modbus

#endif  // ACTUATORD_SERVER_MODBUS_REGISTERS_H_

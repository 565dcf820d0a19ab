#include "drivers/bcc/alarms.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator::bcc {
namespace {

constexpr uint8_t kFirstReceiveError = 0x5A;
constexpr uint8_t kLastReceiveError = 0x5F;

constexpr const char* kCheckLine = "check the cable and the baud rate";
constexpr const char* kCheckEncoder = "check the encoder cable";
constexpr const char* kCheckLoad = "check for an obstacle or too great a load";
constexpr const char* kSwitchServoOn = "switch the servo on";
constexpr const char* kHomeFirst = "home the axis first";

struct Code {
  uint8_t first;
  uint8_t last;
  const char* name;
  const char* advice;
  AlarmClass kind = AlarmClass::kOther;
  Reason reason = Reason::kRefused;
};

using enum AlarmClass;

constexpr auto kCodes = std::to_array<Code>({
    {0x5A, 0x5A, "RECEIVE_OVERFLOW", kCheckLine},
    {0x5B, 0x5B, "FRAMING_ERROR", kCheckLine},
    {0x5D, 0x5D, "BAD_HEADER", kCheckLine},
    {0x5E, 0x5E, "BAD_DELIMITER", kCheckLine},
    {0x5F, 0x5F, "BAD_BCC", kCheckLine},
    {0x61, 0x61, "BAD_CHARACTER",
     "this controller may lack the command or the address"},
    {0x62, 0x64, "BAD_OPERAND", "check the value and the axis's options"},
    {0x70, 0x70, "NOT_READY", kSwitchServoOn, kOther, Reason::kServoOff},
    {0x71, 0x71, "NOT_HOMED", kHomeFirst, kOther, Reason::kNotHomed},
    {0x73, 0x73, "SERVO_ON", "switch the servo off", kOther, Reason::kServoOn},
    {0x74, 0x74, "COMMUTATING", "try again shortly", kOther, Reason::kBusy},
    {0x75, 0x75, "HOMING", "wait for homing to end", kOther, Reason::kBusy},
    {0xB0, 0xB0, "BAD_PARAMETER",
     "correct the parameter that is out of range, and then reset", kData},
    {0xB1, 0xB1, "BAD_POSITION_DATA",
     "the point is empty, the target is outside the controller's limits, or "
     "a stored value is out of range",
     kData},
    {0xB8, 0xB9, "COMMUTATION_ERROR",
     "check the motor cable, and that the axis can move freely"},
    {0xBB, 0xBE, "HOMING_FEEDBACK_ERROR", kCheckEncoder, kEncoder},
    {0xC0, 0xC0, "OVERSPEED", kCheckLoad, kFollowing},
    {0xC1, 0xC1, "SERVO_ERROR", kCheckLoad, kFollowing},
    {0xC8, 0xC8, "OVERCURRENT", "check the motor cable", kOverload},
    {0xD0, 0xD0, "OVERVOLTAGE", "check the power supply", kPower},
    {0xD1, 0xD1, "OVER_REGENERATION",
     "lower the acceleration, or a vertical load", kPower},
    {0xD8, 0xD8, "DEVIATION", kCheckLoad, kFollowing},
    {0xE0, 0xE0, "OVERLOAD", kCheckLoad, kOverload},
    {0xE8, 0xEC, "ENCODER_DISCONNECTED", kCheckEncoder, kEncoder},
    {0xED, 0xEE, "ENCODER_ERROR", kCheckEncoder, kEncoder},
    {0xF8, 0xF8, "CORRUPT_MEMORY", "write every parameter and point anew",
     kData},
});

const Code& FindCode(uint8_t code) {
  static constexpr Code kUnknown = {0, 0, "", "see the controller's manual"};
  const auto* found = std::ranges::find_if(kCodes, [code](const Code& row) {
    return row.first <= code && code <= row.last;
  });
  return found == kCodes.end() ? kUnknown : *found;
}

}  // namespace

bool IsReceiveError(uint8_t code) {
  return code >= kFirstReceiveError && code <= kLastReceiveError;
}

std::string DescribeCode(uint8_t code) {
  const std::string_view name = FindCode(code).name;
  return absl::StrFormat("%02X%s%s", code, name.empty() ? "" : " ", name);
}

Alarm AlarmOf(const ControllerStatus& status) {
  if (status.code < ControllerStatus::kFirstAlarm) {
    return {std::nullopt, "ALARM_OUTPUT", kOther,
            "the controller signals an alarm and gives no code"};
  }
  const Code& row = FindCode(status.code);
  return {status.code, row.name, row.kind, row.advice};
}

absl::Status RefusalOf(std::string_view command,
                       const ControllerStatus& status) {
  const Code& row = FindCode(status.code);
  const bool by_alarm = status.code >= ControllerStatus::kFirstAlarm ||
                        (status.code == kRefusedNotReady && status.alarmed());
  return Error(by_alarm ? Reason::kAlarmActive : row.reason,
               absl::StrFormat("the controller refused %s with code %s: %s",
                               command, DescribeCode(status.code),
                               by_alarm ? "reset the alarm" : row.advice),
               status.code);
}

absl::Status CheckReadyToMove(const ControllerStatus& status) {
  if (status.alarmed()) {
    return Error(Reason::kAlarmActive, "reset the controller's alarm first",
                 AlarmOf(status).code);
  }
  if (!status.servo_on()) return Error(Reason::kServoOff, kSwitchServoOn);
  if (!status.homed()) return Error(Reason::kNotHomed, kHomeFirst);
  return absl::OkStatus();
}

}  // namespace actuator::bcc

#ifndef ACTUATORD_DRIVERS_SIM_IAI_MODBUS_ALARMS_H_
#define ACTUATORD_DRIVERS_SIM_IAI_MODBUS_ALARMS_H_

#include <cstdint>

#include "drivers/sim/iai_modbus/frames.h"
#include "drivers/sim/iai_modbus/parameters.h"
#include "drivers/sim/settings.h"

namespace actuator::sim::iai_modbus {

// The codes that the simulator raises by itself.
enum Code : std::uint16_t {
  kBadDelimiter = 0x05E,
  kServoOff = 0x080,
  kRowUnhomed = 0x082,
  kMoveUnhomed = 0x083,
  kWhileHoming = 0x084,
  kBadRowNumber = 0x085,
  kBadTeachRow = 0x091,
  kTeachMoving = 0x092,
  kTeachUnhomed = 0x093,
  kBadRowData = 0x0A2,
  kBadMoveData = 0x0A3,
  kBadDeceleration = 0x0A7,
  kHomingTimeout = 0x0BE,
  kFollowingError = 0x0D8,
  kPositionLost = 0x0EE,
  kPowerUp = 0xFFF,  // In the history only.
};

// The present alarms, and their history. A `time` is as the history shows it.
class Alarms {
 public:
  static constexpr int kHistoryLength = 32 * 6;

  Alarms(SettingsReader& settings, Family family);

  // The first one stays, unless the new one needs a power cycle.
  void RaiseMajor(int code, std::uint32_t time);
  void RaiseMinor(int code, std::uint32_t time);
  void Reset();
  void PowerUp(std::uint32_t time);

  int major() const { return major_; }
  // What word 9002 shows.
  int present() const { return major_ != 0 ? major_ : minor_; }
  bool minor_bit() const { return minor_bit_; }
  bool NeedsPowerCycle() const { return IsCold(major_); }
  // The newest entry first.
  const Words& history() const { return history_; }

 private:
  bool IsCold(int code) const;
  void Record(int code, std::uint32_t time);

  Family family_;
  bool minor_bit_outlasts_reset_;
  int major_ = 0;
  int minor_ = 0;
  bool minor_bit_ = false;
  Words history_;
};

}  // namespace actuator::sim::iai_modbus

#endif  // ACTUATORD_DRIVERS_SIM_IAI_MODBUS_ALARMS_H_

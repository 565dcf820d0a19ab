#ifndef ACTUATORD_SERVER_MODBUS_BLANKING_H_
#define ACTUATORD_SERVER_MODBUS_BLANKING_H_

#include <cstdint>

#include "server/modbus/registers.h"

namespace actuator::modbus {

// The state of a PLC's heartbeat.
enum class Pulse : uint8_t { kNeverRan, kRunning, kLapsed };

// Many PLCs send zeros while in STOP, and their old block again in RUN. This
// tells that from a program which clears its block between two commands.
class Blanking {
 public:
  // Whether `block` is the one from before the zeros, with no sign that a
  // running program has given it anew.
  bool BringsBack(const Block& block) const;

  // Called for each new block. `in_step` says that the same connection wrote
  // the previous one.
  void OnBlock(const Block& block, bool in_step);
  // Called after each write. `beat` says that the write changed the heartbeat.
  void OnWritten(Pulse pulse, uint16_t heartbeat, bool beat);

 private:
  enum class State : uint8_t {
    kFilled,     // The block is not all zeros.
    kBlank,      // It is, and the heartbeat has not changed since.
    kByProgram,  // The heartbeat went on, so a running program cleared it.
    kByStop,     // The heartbeat lapsed or was zero, so the PLC stopped.
  };

  State state_ = State::kFilled;
  Block before_;
  bool same_connection_ = false;
  bool has_heartbeat_ = false;
};

}  // namespace actuator::modbus

#endif  // ACTUATORD_SERVER_MODBUS_BLANKING_H_

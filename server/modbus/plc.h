#ifndef ACTUATORD_SERVER_MODBUS_PLC_H_
#define ACTUATORD_SERVER_MODBUS_PLC_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "server/cell/cell.h"
#include "server/modbus/blanking.h"
#include "server/modbus/registers.h"

namespace actuator::modbus {

// The parts of the holding registers that one write covered.
struct Written {
  std::optional<Block> block;
  std::optional<uint16_t> heartbeat;
  std::optional<bool> stop;
};

// What one connection has written to one unit.
struct Writes {
  std::optional<Block> block;
  std::shared_ptr<const Command> command;
  std::optional<uint16_t> heartbeat;
  bool stop = false;
};

// One address's dealings with one axis, across its connections: decides which
// blocks are commands, runs them, and watches the heartbeat.
class Plc final : public std::enable_shared_from_this<Plc> {
 public:
  // How long Code::kArm waits for the next connection.
  static constexpr Duration kArmedFor = std::chrono::seconds(5);
  static constexpr int kMostUnfinishedCommands = 64;

  Plc(Cell& cell, Logger& log, const std::string& address, std::string axis);

  void Write(Writes& writes, const Written& written, Duration heartbeat_limit);
  // Stops its motion, if it has one.
  void Abort(const absl::Status& why);

  const std::string& axis() const { return axis_; }
  const Command* latest() const { return latest_.get(); }
  uint16_t heartbeat() const { return heartbeat_; }
  bool heartbeat_running() const { return pulse_ == Pulse::kRunning; }
  TimePoint last_write() const { return last_write_; }

 private:
  struct Ending {
    absl::Status status;
    std::shared_ptr<const Motion> motion;
  };

  void Beat(uint16_t heartbeat, Duration limit, bool old);
  void OnStopRegister(Writes& writes, bool stop);
  void OnBlock(Writes& writes, const Block& block,
               const absl::Status& hindrance);
  bool IsArmed() const;
  // Stops the axis, while the result registers go on showing the command that
  // the stop interrupts.
  void StopAside(std::string request);
  std::shared_ptr<Owner> OwnRun() const;
  std::shared_ptr<actuator::Jog> OwnJog() const;
  void EndJog();

  Task<> Execute(std::shared_ptr<Plc> self, std::shared_ptr<Command> command,
                 std::string request, absl::Status refusal);
  void Audit(const Block& block, std::string request,
             const Ending& ending) const;
  Task<Ending> Perform(Block block);
  Task<Ending> Move(MotionRequest request, Caller& caller);
  Task<Ending> Jog(MotionRequest request, Caller& caller);

  Cell& cell_;
  Logger& log_;
  const std::string name_;
  const std::string axis_;

  std::shared_ptr<const Command> latest_;
  Blanking blanking_;
  int unfinished_ = 0;
  JogRate jog_rate_;
  // The caller of the latest jog command. The next jog command completes it.
  Caller* jog_caller_ = nullptr;
  TimePoint last_write_;

  uint16_t heartbeat_ = 0;
  Pulse pulse_ = Pulse::kNeverRan;
  Timer lapse_;
};

}  // namespace actuator::modbus

#endif  // ACTUATORD_SERVER_MODBUS_PLC_H_

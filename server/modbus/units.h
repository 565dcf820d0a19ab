#ifndef ACTUATORD_SERVER_MODBUS_UNITS_H_
#define ACTUATORD_SERVER_MODBUS_UNITS_H_

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "server/cell/cell.h"
#include "server/config/config.h"
#include "server/modbus/addresses.h"
#include "server/modbus/plc.h"
#include "server/modbus/protocol.h"

namespace actuator::modbus {

// The cell's axes as Modbus units: answers each request at once, from the
// cache. It knows no sockets.
class Units {
 public:
  // What one connection has done.
  struct Session {
    struct UnitUse {
      std::shared_ptr<Plc> plc;  // Keeps it from being forgotten.
      Writes writes;
    };
    std::string address;
    std::map<int, UnitUse> units;
  };

  Units(Cell& cell, Logger& log) : cell_(cell), log_(log) {}

  // Stops the motions of PLCs that lose their unit or their right to write.
  void Configure(ModbusConfig config);
  const ModbusConfig& config() const { return config_; }
  bool MayWrite(const std::string& address) const {
    return writers_.Contains(address);
  }

  Session Open(std::string address);
  // The reply's bytes.
  std::string Answer(Session& session, const Frame& frame);

 private:
  std::optional<Exception> Check(const Session& session, int unit,
                                 const Request& request);
  void Write(Session& session, int unit, const Request& request);
  std::vector<uint16_t> Read(const Session& session, int unit, const Axis& axis,
                             const Request& request) const;

  Cell& cell_;
  Logger& log_;
  ModbusConfig config_;
  AddressList writers_;
  // By address and unit.
  std::map<std::pair<std::string, int>, std::shared_ptr<Plc>> plcs_;
};

}  // namespace actuator::modbus

#endif  // ACTUATORD_SERVER_MODBUS_UNITS_H_

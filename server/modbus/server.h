#ifndef ACTUATORD_SERVER_MODBUS_SERVER_H_
#define ACTUATORD_SERVER_MODBUS_SERVER_H_

#include <list>
#include <memory>
#include <string>

#include "server/host/io_loop.h"
#include "server/modbus/units.h"

namespace actuator::modbus {

// Modbus TCP's connections, on the I/O thread.
class Server {
 public:
  Server(IoLoop& loop, Cell& cell, Logger& log);
  ~Server();

  void Configure(ModbusConfig config);
  // Takes over a connected socket. `address` is its peer's IP address.
  void Serve(int descriptor, const std::string& address);

 private:
  class Connection;

  // Closes the longest idle connection, a reader's before a writer's.
  void DropOne();

  IoLoop& loop_;
  Logger& log_;
  Units units_;
  std::list<std::shared_ptr<Connection>> connections_;
};

}  // namespace actuator::modbus

#endif  // ACTUATORD_SERVER_MODBUS_SERVER_H_

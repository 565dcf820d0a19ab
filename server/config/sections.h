#ifndef ACTUATORD_SERVER_CONFIG_SECTIONS_H_
#define ACTUATORD_SERVER_CONFIG_SECTIONS_H_

#include "server/config/config.h"
#include "server/config/table.h"

namespace actuator::config {

// Each reads its tables from the top level, and relies on those before it.

// [[line]] and [[axis]]. Returns the axes by their modbus_unit.
std::map<int, std::string> ReadMachine(Table& top, Config& config);
// [tls] and [[client]].
void ReadSecurity(Table& top, Secrets secrets, Config& config);
// [grpc], [http] and [modbus].
void ReadListeners(Table& top, std::map<int, std::string> modbus_units,
                   Config& config);

// Leaves the default in `field` if there is no value.
template <typename Field, typename Value>
void Assign(Field& field, std::optional<Value> value) {
  if (value) field = static_cast<Field>(*std::move(value));
}

}  // namespace actuator::config

#endif  // ACTUATORD_SERVER_CONFIG_SECTIONS_H_

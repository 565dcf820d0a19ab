#ifndef ACTUATORD_DRIVERS_IAI_MODBUS_POINTS_H_
#define ACTUATORD_DRIVERS_IAI_MODBUS_POINTS_H_

#include <cstdint>
#include <string>
#include <vector>

#include "drivers/iai_modbus/codec.h"
#include "drivers/iai_modbus/link.h"
#include "drivers/iai_modbus/parameters.h"
#include "drivers/setup.h"

namespace actuator::iai_modbus {

// A row of the position table, or a direct move, in counts.
struct Row {
  bool empty() const { return speed == 0; }
  bool Has(uint16_t flag) const { return (flags & flag) != 0; }
  bool operator==(const Row&) const = default;

  int32_t target = 0;
  int32_t band = 0;  // Or a push's range.
  int32_t speed = 0;
  int32_t zone_high = 0;
  int32_t zone_low = 0;
  int32_t acceleration = 0;
  int32_t deceleration = 0;
  int32_t force = 0;
  int32_t load_threshold = 0;
  int32_t flags = 0;
};

Task<absl::StatusOr<Row>> ReadRow(Channel& channel, Link link, int number);
std::string EncodeRow(int axis, int number, const Row& row);
// All nine words, so that nothing is left of an earlier move.
std::string EncodeMove(int axis, const Row& move);

Point ToPoint(const Row& row, const Settings& settings);

// Refuses what no row can hold.
absl::Status CheckFields(const Point& point);
// The row with the fields that are set. An empty row first gets the defaults.
absl::StatusOr<Row> Edit(Row row, const Point& point, const Settings& settings,
                         const Ratings& ratings);

}  // namespace actuator::iai_modbus

#endif  // ACTUATORD_DRIVERS_IAI_MODBUS_POINTS_H_

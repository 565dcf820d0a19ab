#ifndef ACTUATORD_DRIVERS_BCC_POINTS_H_
#define ACTUATORD_DRIVERS_BCC_POINTS_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "drivers/bcc/memory_map.h"
#include "drivers/bcc/settings.h"
#include "drivers/setup.h"

// A point is held as the Words that count: target, flags, and those that the
// flags switch on. What the others hold has no effect, and is never read.

namespace actuator::bcc {

// The words that `flags` switch on.
std::vector<Address> CountingWords(int32_t flags);

Words EmptyPoint();
bool IsEmpty(const Words& point);
bool IsPush(const Words& point);

// Of a point that is not empty.
Point Decode(const Words& point, const Settings& settings);

// A change to a point, in counts.
struct PointEdit {
  Words words;
  std::optional<bool> push;
  std::optional<bool> push_negative;
  std::optional<bool> max_acceleration;
  bool replace = false;
};

// Refuses what a point cannot hold. Percentages are for the caller to resolve.
absl::StatusOr<PointEdit> EncodeEdit(const PointWrite& write,
                                     const Settings& settings);

// The words that `edit` makes count and gives no value: they share a flag with
// one that it sets. They take the controller's defaults, as before the edit.
std::vector<Address> WordsToDefault(const Words& before, const PointEdit& edit);

// `defaults` holds the WordsToDefault.
Words Apply(const Words& before, const PointEdit& edit, const Words& defaults,
            const Scale& scale);

// Those of `wanted` that `present` does not already have.
Words WordsToWrite(const Words& present, Words wanted);

}  // namespace actuator::bcc

#endif  // ACTUATORD_DRIVERS_BCC_POINTS_H_

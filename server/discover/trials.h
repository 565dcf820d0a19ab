#ifndef ACTUATORD_SERVER_DISCOVER_TRIALS_H_
#define ACTUATORD_SERVER_DISCOVER_TRIALS_H_

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/finder.h"

namespace actuator::discover {

// One protocol at one rate.
struct Trial {
  const Protocol& protocol() const { return *finder->protocol; }
  // Such as `protocol "bcc" at 38400 baud`.
  std::string ToString() const;

  const Finder* finder = nullptr;
  Finder::Rate rate;
  // The port keeps its own rate, which is not known. `rate` is the slowest that
  // it may be.
  bool rate_unknown = false;
};

// Likeliest first. With a `protocol`, only that one; without, all that carry no
// risk.
std::vector<Trial> PlanTrials(std::span<const Finder* const> finders,
                              std::string_view protocol, bool can_set_rate);

}  // namespace actuator::discover

#endif  // ACTUATORD_SERVER_DISCOVER_TRIALS_H_

#include "server/discover/trials.h"

#include <algorithm>
#include <map>

#include "absl/strings/str_format.h"

namespace actuator::discover {

std::string Trial::ToString() const {
  // One protocol is called "at", so a name alone would not read as one.
  std::string name = absl::StrFormat("protocol \"%s\"", protocol().name);
  if (rate_unknown) return name;
  return absl::StrFormat("%s at %d baud", name, rate.baud);
}

std::vector<Trial> PlanTrials(std::span<const Finder* const> finders,
                              std::string_view protocol, bool can_set_rate) {
  // Factory settings come first, and then each protocol's next rate in turn.
  std::multimap<std::pair<bool, int>, Trial> ranked;
  for (const Finder* finder : finders) {
    const bool wanted = protocol.empty() ? finder->risk.empty()
                                         : protocol == finder->protocol->name;
    if (!wanted) continue;
    if (!can_set_rate) {
      const Finder::Rate slowest =
          std::ranges::min(finder->rates, {}, &Finder::Rate::baud);
      ranked.emplace(std::pair(false, 0), Trial{finder, slowest, true});
      continue;
    }
    int place = 0;
    for (const Finder::Rate& rate : finder->rates)
      ranked.emplace(std::pair(!rate.factory, place++), Trial{finder, rate});
  }
  std::vector<Trial> trials;
  trials.reserve(ranked.size());
  for (const auto& [rank, trial] : ranked) trials.push_back(trial);
  return trials;
}

}  // namespace actuator::discover

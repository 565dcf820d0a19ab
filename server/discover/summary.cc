#include "server/discover/summary.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "drivers/base/errors.h"

namespace actuator::discover {
namespace {

bool GuessesScale(const Survey& survey) {
  return std::ranges::any_of(survey.axes, [](const auto& axis) {
    return std::ranges::count(axis, Proposal::Basis::kGuessOfScale,
                              &Proposal::basis) > 0;
  });
}

// The clues that single trials gave.
std::vector<std::string> Clues(std::span<const Findings> all) {
  std::vector<std::string> clues;
  for (const Findings& findings : all) {
    const std::string trial = findings.trial.ToString();
    if (!findings.failure.ok()) {
      clues.push_back(absl::StrFormat("Trying %s failed: %s.", trial,
                                      MessageOf(findings.failure)));
    } else if (findings.late) {
      clues.push_back(absl::StrFormat(
          "Frames of %s came, but none in answer: another master may be on "
          "the line, or the network is very slow.",
          trial));
    }
    for (const int address : findings.shared) {
      clues.push_back(absl::StrFormat(
          "With %s, address %d alone gave garbage. If two controllers share "
          "it, %s.",
          trial, address, findings.trial.finder->duplicate_cure));
    }
  }
  if (std::ranges::any_of(all, &Findings::garbage)) {
    clues.emplace_back(
        "Garbage came back, so something is there. On RS-485, try A and B "
        "swapped, and check the termination and the common 0 V.");
  } else if (std::ranges::any_of(all, &Findings::echo)) {
    clues.emplace_back(
        "The port hears its own requests, so the adapter works: look beyond "
        "it.");
  }
  return clues;
}

}  // namespace

std::vector<std::string> WarningsOf(const Findings& findings) {
  std::vector<std::string> warnings;
  warnings.reserve(findings.shared.size() + 1);
  for (const int address : findings.shared) {
    warnings.push_back(absl::StrFormat(
        "Several controllers answer at address %d, which is left out: %s, and "
        "discover again.",
        address, findings.trial.finder->duplicate_cure));
  }
  if (findings.garbage) {
    warnings.emplace_back(
        "Garbage came too: other controllers may have another rate, or share "
        "addresses.");
  }
  return warnings;
}

std::string SummaryOfSuccess(const Findings& findings) {
  std::vector<int> addresses = findings.shared;
  bool guessed = false;
  for (const auto& [address, survey] : findings.surveys) {
    addresses.push_back(address);
    guessed = guessed || GuessesScale(survey);
  }
  std::ranges::sort(addresses);
  std::string text = absl::StrFormat(
      "Found %s %s, with %s.\n",
      addresses.size() == 1 ? "a controller at address"
                            : "controllers at addresses",
      absl::StrJoin(addresses, ", "), findings.trial.ToString());
  for (const std::string& warning : WarningsOf(findings))
    absl::StrAppend(&text, warning, "\n");
  if (guessed) {
    text +=
        "The scale is a guess: an axis will not move until you have checked "
        "the keys in its `unconfirmed` line, and deleted that line.\n";
  }
  return text;
}

std::string SummaryOfFailure(std::span<const Findings> all,
                             std::span<const Finder* const> finders) {
  std::vector<std::string> steps = Clues(all);
  steps.emplace_back(
      "Check that the controllers have power, and that this is their port.");
  steps.emplace_back(
      "Check the cable. On RS-485, try A and B swapped; on RS-232, transmit "
      "and receive. Unplug any pendant.");
  if (!all.empty() && all.front().trial.rate_unknown) {
    steps.emplace_back(
        "Over tcp:// only the serial server's own rate and parity are tried. "
        "Set the controllers' there, or use rfc2217:// to try all.");
  } else {
    steps.emplace_back(
        "A port that needs rs485 = true cannot be searched: write its "
        "[[line]], and run `actuatorctl scan`.");
  }
  for (const Finder* finder : finders) {
    const bool tried = std::ranges::any_of(all, [&](const Findings& findings) {
      return findings.trial.finder == finder;
    });
    if (tried) continue;
    const std::string& name = finder->protocol->name;
    steps.push_back(
        finder->risk.empty()
            ? absl::StrFormat("Leave out --protocol, to try %s too.", name)
            : absl::StrFormat("%s was not tried, because %s. If that is what "
                              "you have, add --protocol %s.",
                              name, finder->risk, name));
  }
  return absl::StrCat("No controller was found.\n- ",
                      absl::StrJoin(steps, "\n- "), "\n");
}

}  // namespace actuator::discover

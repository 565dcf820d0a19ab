#include "server/config/report.h"

#include <algorithm>
#include <filesystem>
#include <numeric>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"

namespace actuator::config {
namespace {

constexpr size_t kMostFindingsShown = 100;
constexpr size_t kLongestQuote = 200;
constexpr size_t kMostLettersCompared = 10'000'000;

// Letter case is ignored, and leaving letters out is the cheapest slip:
// "timeout" is nearer to "timeout_ms" than to any key of its own length.
size_t EditCost(std::string_view typed, std::string_view known) {
  constexpr size_t kLeftOut = 1;
  constexpr size_t kWrong = 3;
  std::vector<size_t> costs(known.size() + 1);
  std::iota(costs.begin(), costs.end(), 0);
  for (const char letter : typed.substr(0, kLongestQuote)) {
    size_t before = std::exchange(costs[0], costs[0] + kWrong);
    for (size_t i = 1; i < costs.size(); ++i) {
      const bool same =
          absl::ascii_tolower(letter) == absl::ascii_tolower(known[i - 1]);
      const size_t cost =
          std::min({before + (same ? 0 : kWrong), costs[i] + kWrong,
                    costs[i - 1] + kLeftOut});
      before = std::exchange(costs[i], cost);
    }
  }
  return costs.back();
}

}  // namespace

void Report::Fail(int line, std::string cause) {
  errors_.emplace_back(line, std::move(cause));
}

void Report::Warn(int line, std::string cause) {
  warnings_.emplace_back(line, std::move(cause));
}

absl::Status Report::status() const {
  if (errors_.empty()) return absl::OkStatus();
  return Error(Reason::kBadConfiguration, absl::StrJoin(Format(errors_), "\n"));
}

std::vector<std::string> Report::warnings() const { return Format(warnings_); }

std::string Report::Anchor(const std::string& path) const {
  if (path.starts_with('/')) return path;
  std::error_code ignored;
  std::filesystem::path folder =
      std::filesystem::absolute(path_, ignored).parent_path();
  // Only "." is dropped: after a link, ".." is not the folder before.
  std::filesystem::path anchored;
  for (const auto& part : folder / path) {
    if (part != ".") anchored /= part;
  }
  return anchored;
}

std::vector<std::string> Report::Format(Findings findings) const {
  std::ranges::stable_sort(findings, {}, &Findings::value_type::first);
  std::vector<std::string> lines;
  for (const auto& [line, cause] : findings) {
    if (lines.size() == kMostFindingsShown) {
      lines.push_back(absl::StrFormat("%s:%d: and %d more from here on", path_,
                                      line, findings.size() - lines.size()));
      break;
    }
    lines.push_back(absl::StrFormat("%s:%d: %s", path_, line, cause));
  }
  return lines;
}

std::string Quote(std::string_view text) {
  const std::string shown(CutUtf8(text, kLongestQuote));
  return absl::StrFormat("\"%s%s\"", absl::Utf8SafeCHexEscape(shown),
                         shown.size() < text.size() ? "..." : "");
}

std::string Report::Nearest(std::string_view word,
                            std::span<const std::string> candidates) {
  std::string_view nearest;
  size_t least = SIZE_MAX;
  for (const std::string& candidate : candidates) {
    letters_compared_ +=
        (std::min(word.size(), kLongestQuote) + 1) * (candidate.size() + 1);
    if (letters_compared_ > kMostLettersCompared) return "";
    const size_t cost = EditCost(word, candidate);
    if (cost >= least) continue;
    least = cost;
    nearest = candidate;
  }
  return std::string(nearest);
}

std::string Report::NoSuch(std::string_view title, std::string_view name,
                           std::span<const std::string> names) {
  const std::string nearest = Nearest(name, names);
  return absl::StrFormat(
      "%s is not the name of any %s%s", Quote(name), title,
      nearest.empty() ? "" : "; the nearest is " + Quote(nearest));
}

std::string Alternatives(std::span<const std::string> choices) {
  if (choices.size() < 2) return absl::StrJoin(choices, "");
  return absl::StrJoin(choices.first(choices.size() - 1), ", ") + " or " +
         choices.back();
}

}  // namespace actuator::config

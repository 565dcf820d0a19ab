#include "client-examples/actuatorctl/check/report.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl::check {

const char* WordFor(Verdict verdict) {
  if (verdict == Verdict::kHeld) return "held";
  return verdict == Verdict::kNotHeld ? "not held" : "not testable";
}

void Report::Add(std::span<const Assumption> assumptions) {
  for (const auto& [name, text, untestable] : assumptions) {
    findings_.push_back({.name = name,
                         .assumption = text,
                         .advice = untestable != nullptr ? untestable : ""});
  }
}

void Report::Set(const std::string& name, Verdict verdict, std::string seen,
                 std::string advice) {
  auto found = std::ranges::find(findings_, name, &Finding::name);
  if (found == findings_.end()) found = findings_.insert(found, {name});
  if (found->verdict == Verdict::kNotHeld) return;
  found->verdict = verdict;
  found->seen = std::move(seen);
  found->advice = std::move(advice);
}

void Report::Explain(const std::string& former, const std::string& reason) {
  for (Finding& finding : findings_) {
    if (finding.verdict == Verdict::kNotTestable && finding.advice == former) {
      finding.advice = reason;
    }
  }
}

size_t Report::Count(Verdict verdict) const {
  return std::ranges::count(findings_, verdict, &Finding::verdict);
}

// What needs action comes last, where a terminal leaves it in sight.
std::string Report::AsText() const {
  using enum Verdict;
  std::string text;
  for (const Verdict verdict : {kNotTestable, kHeld, kNotHeld}) {
    for (const Finding& each : findings_) {
      if (each.verdict != verdict) continue;
      absl::StrAppendFormat(&text, "%-13s %s%s%s\n%14s%s\n", WordFor(verdict),
                            each.name, each.seen.empty() ? "" : ": ", each.seen,
                            "", each.assumption);
      if (each.advice.empty()) continue;
      absl::StrAppendFormat(&text, "%14s-> %s\n", "", each.advice);
    }
  }
  absl::StrAppendFormat(&text, "%d held, %d not held, %d not testable\n",
                        Count(kHeld), Count(kNotHeld), Count(kNotTestable));
  return text;
}

std::string Report::AsJsonLines() const {
  std::string text;
  for (const Finding& each : findings_) {
    absl::StrAppendFormat(
        &text,
        R"({"name":%s,"verdict":"%s","seen":%s,"assumption":%s,"advice":%s})"
        "\n",
        StringLiteral(each.name), WordFor(each.verdict),
        StringLiteral(each.seen), StringLiteral(each.assumption),
        StringLiteral(each.advice));
  }
  return text;
}

}  // namespace actuator::ctl::check

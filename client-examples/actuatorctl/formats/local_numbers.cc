#include "client-examples/actuatorctl/formats/local_numbers.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "client-examples/actuatorctl/formats/status.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl {
namespace {

constexpr size_t kDigitsInGroup = 3;

char ThousandsMark(DecimalMark mark) {
  return mark == DecimalMark::kPoint ? ',' : '.';
}

const char* NameOf(DecimalMark mark) {
  return mark == DecimalMark::kPoint ? "point" : "comma";
}

// Takes out the separator if it stands between groups of three digits.
std::string Ungrouped(const std::string& digits, char separator) {
  const std::vector<std::string> groups = absl::StrSplit(digits, separator);
  const std::string& first = groups.front();
  if (first.empty() || first.size() > kDigitsInGroup || first[0] == '0') {
    return digits;
  }
  for (size_t i = 0; i < groups.size(); ++i) {
    if ((i > 0 && groups[i].size() != kDigitsInGroup) ||
        !std::ranges::all_of(groups[i], absl::ascii_isdigit)) {
      return digits;
    }
  }
  return absl::StrJoin(groups, "");
}

std::optional<double> ReadWith(DecimalMark mark, absl::string_view text) {
  const size_t start = std::min(text.find_first_not_of("+-"), text.size());
  const size_t end = std::min(text.find(static_cast<char>(mark)), text.size());
  std::string whole(text.substr(start, end - start));
  for (const char separator : {ThousandsMark(mark), ' ', '\''}) {
    whole = Ungrouped(whole, separator);
  }
  if (absl::StrContains(whole, '.')) return std::nullopt;
  std::string fraction(text.substr(end));
  if (!fraction.empty()) fraction[0] = '.';
  return ParseNumber(std::string(text.substr(0, start)) + whole + fraction);
}

}  // namespace

void LocalNumbers::Observe(absl::string_view text, int row) {
  const bool by_point = ReadWith(DecimalMark::kPoint, text).has_value();
  const bool by_comma = ReadWith(DecimalMark::kComma, text).has_value();
  if (by_point == by_comma) return;
  const DecimalMark mark = by_point ? DecimalMark::kPoint : DecimalMark::kComma;
  if (!witness_) witness_ = Witness{mark, std::string(text), row};
  if (mark == witness_->mark && absl::StrContains(text, ThousandsMark(mark))) {
    groups_thousands_ = true;
  }
}

absl::StatusOr<std::string> LocalNumbers::ToPlain(
    absl::string_view text) const {
  const std::optional<double> by_point = ReadWith(DecimalMark::kPoint, text);
  const std::optional<double> by_comma = ReadWith(DecimalMark::kComma, text);
  if (by_point == by_comma) {
    return by_point ? FormatNumber(*by_point) : std::string(text);
  }
  if (stated_) {
    if (const auto value = ReadWith(*stated_, text))
      return FormatNumber(*value);
    return BadInput("%s is not a number with a decimal %s, as --decimal says",
                    Quoted(text), NameOf(*stated_));
  }
  const DecimalMark mark = witness_ ? witness_->mark : DecimalMark::kPoint;
  const std::optional<double> value = ReadWith(mark, text);
  if (!value && witness_) {
    return BadInput(
        "%s does not go with the decimal %s of %s in row %d; use one decimal "
        "mark throughout",
        Quoted(text), NameOf(mark), Quoted(witness_->text), witness_->row);
  }
  if (!by_point || !by_comma)
    return FormatNumber(by_point ? *by_point : *by_comma);
  // Among decimal points, 1,234 may be a mistyped 1.234. It is read as a
  // thousand only if another number in the file groups its thousands too.
  const bool settled = absl::StrContains(text, ThousandsMark(mark))
                           ? groups_thousands_
                           : witness_ || comma_separated_;
  if (settled) return FormatNumber(*value);
  return BadInput(
      "%s is ambiguous: it is %s with --decimal point, and %s with --decimal "
      "comma; give one of them",
      Quoted(text), FormatNumber(*by_point), FormatNumber(*by_comma));
}

std::string ToLocal(absl::string_view plain, DecimalMark mark) {
  std::string text(plain);
  if (absl::StrContains(text, '.') && ReadWith(DecimalMark::kComma, text)) {
    text += '0';
  }
  std::ranges::replace(text, '.', static_cast<char>(mark));
  return text;
}

}  // namespace actuator::ctl

#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_TEXT_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_TEXT_H_

#include <cstdint>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"

namespace actuator::ctl {

// Spells out control characters and broken UTF-8, so that a terminal shows
// them and does not obey them.
std::string Printable(absl::string_view text);
// The same, but keeping line breaks.
std::string PrintableLines(absl::string_view text);
// A value for a message: in quotes, and cut short if it is long.
std::string Quoted(absl::string_view text);
// A string literal that is good in both JSON and TOML.
std::string StringLiteral(absl::string_view text);

// Plain decimal numbers only: no hex, infinity or NaN.
std::optional<double> ParseNumber(absl::string_view text);
std::optional<int64_t> ParseInteger(absl::string_view text);
// The shortest text that reads back as the same number.
std::string FormatNumber(double value);

// "1 point", "2 points".
std::string Counted(size_t count, absl::string_view noun);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_TEXT_H_

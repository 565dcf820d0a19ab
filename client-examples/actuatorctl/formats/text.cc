#include "client-examples/actuatorctl/formats/text.h"

#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

constexpr size_t kLongestQuote = 40;

std::string Escape(absl::string_view text, bool as_literal, bool keep_lines) {
  std::string escaped;
  for (std::string_view rest(text.data(), text.size()); !rest.empty();) {
    const Utf8Character next = TakeCharacter(rest);
    const uint32_t code = next.code;
    if (next.valid && (!next.is_control() || (keep_lines && code == '\n'))) {
      if (as_literal && (code == '"' || code == '\\')) escaped += '\\';
      escaped += next.bytes;
    } else if (as_literal || next.bytes.size() > 1) {
      absl::StrAppendFormat(&escaped, "\\u%04x", code);
    } else {
      absl::StrAppendFormat(&escaped, "\\x%02x", code);
    }
  }
  return escaped;
}

template <typename T>
std::optional<T> Parse(absl::string_view text) {
  if (absl::ConsumePrefix(&text, "+") && absl::StartsWith(text, "-")) return {};
  T value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error != std::errc() || end != text.end()) return {};
  return value;
}

}  // namespace

std::string Printable(absl::string_view text) {
  return Escape(text, /*as_literal=*/false, /*keep_lines=*/false);
}

std::string PrintableLines(absl::string_view text) {
  return Escape(text, /*as_literal=*/false, /*keep_lines=*/true);
}

std::string Quoted(absl::string_view text) {
  std::string_view rest(text.data(), text.size());
  size_t size = 0;
  while (!rest.empty() && size < kLongestQuote)
    size += TakeCharacter(rest).bytes.size();
  return absl::StrFormat("\"%s%s\"", Printable(text.substr(0, size)),
                         size < text.size() ? "..." : "");
}

std::string StringLiteral(absl::string_view text) {
  return '"' + Escape(text, /*as_literal=*/true, /*keep_lines=*/false) + '"';
}

std::optional<double> ParseNumber(absl::string_view text) {
  const std::optional<double> value = Parse<double>(text);
  return value && std::isfinite(*value) ? value : std::nullopt;
}

std::optional<int64_t> ParseInteger(absl::string_view text) {
  return Parse<int64_t>(text);
}

std::string FormatNumber(double value) {
  // People write 100000, not 1e+05.
  const bool ordinary =
      value == 0 || (std::abs(value) >= 1e-9 && std::abs(value) < 1e15);
  std::array<char, 48> text = {};
  const auto result = std::to_chars(
      text.begin(), text.end(), value + 0.0,
      ordinary ? std::chars_format::fixed : std::chars_format::scientific);
  return {text.data(), result.ptr};
}

std::string Counted(size_t count, absl::string_view noun) {
  return absl::StrFormat("%d %s%s", count, noun, count == 1 ? "" : "s");
}

}  // namespace actuator::ctl

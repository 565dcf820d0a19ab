#include "client-examples/actuatorctl/cli/command.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client-examples/actuatorctl/formats/point_table.h"
#include "client-examples/actuatorctl/formats/status.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

constexpr double kSecondsInYear = 365 * 24 * 3600;

// What a value should have been, or nothing if it is good.
std::string Complaint(const Parameter& parameter, const std::string& value) {
  const std::optional<double> number = ParseNumber(value);
  const std::optional<int64_t> integer = ParseInteger(value);
  switch (parameter.kind) {
    case Kind::kNumber:
      return number ? "" : "a number, such as 12.5";
    case Kind::kInteger:
      return integer ? "" : "a whole decimal number";
    case Kind::kIndex:
      return integer && std::in_range<uint32_t>(*integer)
                 ? ""
                 : "a whole number, 0 or more";
    case Kind::kSeconds:
      return number && *number >= 0 && *number <= kSecondsInYear
                 ? ""
                 : "seconds, from 0 to a year, such as 2.5";
    case Kind::kChoice:
      return std::ranges::count(parameter.choices, value) != 0
                 ? ""
                 : "one of " + absl::StrJoin(parameter.choices, ", ");
    case Kind::kFile:
      return value.empty() ? "a file's name" : "";
    default:
      // An empty value is mostly a shell variable that was not set.
      return !value.empty() && IsUtf8(value) ? "" : "some UTF-8 text";
  }
}

}  // namespace

std::string Parameter::key() const {
  return ToSnakeCase(
      absl::StrReplaceAll(name, {{"[", ""}, {"]", ""}, {".", ""}}));
}

std::string Parameter::placeholder() const {
  switch (kind) {
    case Kind::kFlag:
      return "";
    case Kind::kNumber:
      return "NUMBER";
    case Kind::kInteger:
    case Kind::kIndex:
      return "N";
    case Kind::kSeconds:
      return "SECONDS";
    case Kind::kChoice:
      return absl::StrJoin(choices, "|");
    case Kind::kFile:
      return "FILE";
    default:
      return "TEXT";
  }
}

absl::Status Arguments::Add(const Parameter& parameter,
                            const std::string& value) {
  const std::string spelled =
      parameter.kind == Kind::kChoice ? absl::AsciiStrToLower(value) : value;
  const std::string wanted = Complaint(parameter, spelled);
  if (!wanted.empty()) {
    return BadInput("%s must be %s, not %s",
                    parameter.is_option()
                        ? parameter.name
                        : absl::AsciiStrToUpper(parameter.key()),
                    wanted, Quoted(value));
  }
  values_[parameter.key()].push_back(spelled);
  return absl::OkStatus();
}

std::string Arguments::Text(const std::string& key) const {
  return Has(key) ? values_.at(key).back() : "";
}

std::vector<std::string> Arguments::List(const std::string& key) const {
  return Has(key) ? values_.at(key) : std::vector<std::string>();
}

std::optional<double> Arguments::Number(const std::string& key) const {
  return ParseNumber(Text(key));
}

std::string Command::group() const {
  const size_t space = name.find(' ');
  return space == std::string::npos ? "" : name.substr(0, space);
}

std::string Command::word() const {
  return group().empty() ? name : name.substr(group().size() + 1);
}

}  // namespace actuator::ctl

#include "client-examples/actuatorctl/formats/backup.h"

#include <toml++/toml.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "client-examples/actuatorctl/formats/decoding.h"
#include "client-examples/actuatorctl/formats/status.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "drivers/base/toml_limits.h"

namespace actuator::ctl {
namespace {

constexpr const char* kFormat = "actuatorctl-backup";
constexpr int64_t kFirstVersion = 1;
constexpr const char* kForceRule = "push_force_rule";
constexpr const char* kForceField = "push_force_percent";
constexpr const char* kCutShort =
    "the closing [end] line is missing, so the file was cut short; use a whole "
    "copy";

std::string LineOf(const toml::node& node) {
  return absl::StrCat("line ", node.source().begin.line);
}

std::string KeyLiteral(const std::string& key) {
  const bool bare = !key.empty() && std::ranges::all_of(key, [](char each) {
    return absl::ascii_isalnum(each) || each == '_';
  });
  return bare ? key : StringLiteral(key);
}

absl::Status CheckKeys(const toml::table& table,
                       std::initializer_list<std::string_view> known) {
  for (const auto& [key, node] : table) {
    if (std::ranges::count(known, key.str()) == 0) {
      return BadInput("%s: unknown key %s; correct or delete it", LineOf(node),
                      Quoted(std::string(key.str())));
    }
  }
  return absl::OkStatus();
}

template <typename T>
absl::Status Read(const toml::table& table, const std::string& key,
                  const char* kind, T& value) {
  const toml::node* node = table.get(key);
  if (node == nullptr) return BadInput("%s: %s is missing", LineOf(table), key);
  std::optional<T> read = node->value_exact<T>();
  if constexpr (std::is_same_v<T, double>) {
    read = node->value<double>();
    if (read && !std::isfinite(*read)) read.reset();
  }
  if (!read) return BadInput("%s: %s must be %s", LineOf(*node), key, kind);
  value = *read;
  return absl::OkStatus();
}

absl::Status CheckVersion(const toml::table& root) {
  if (root["format"].value_or(std::string()) != kFormat) {
    return BadInput(
        "this is not a backup: it lacks the line format = \"%s\". For a CSV "
        "file, use `point import`",
        kFormat);
  }
  int64_t version = 0;
  CTL_RETURN_IF_ERROR(Read(root, "version", "a whole number", version));
  if (version >= kFirstVersion && version <= kBackupVersion)
    return absl::OkStatus();
  return BadInput(
      "the backup has version %d, and this program reads %d to %d%s", version,
      kFirstVersion, kBackupVersion,
      version > kBackupVersion ? "; use a newer actuatorctl" : "");
}

// Anything below [end] could be cut off unnoticed.
absl::Status CheckNothingBelow(const toml::node& node, const toml::node& end) {
  if (node.source().begin.line > end.source().begin.line) {
    return BadInput("%s: this is below [end]; move it above", LineOf(node));
  }
  if (const toml::table* table = node.as_table()) {
    for (const auto& entry : *table) {
      CTL_RETURN_IF_ERROR(CheckNothingBelow(entry.second, end));
    }
  }
  return absl::OkStatus();
}

absl::Status ReadAxis(const toml::table& table, AxisIdentity& axis) {
  CTL_RETURN_IF_ERROR(CheckKeys(
      table, {"name", "protocol", "unit", "offset", "invert", "resolution"}));
  CTL_RETURN_IF_ERROR(Read(table, "name", "text", axis.name));
  CTL_RETURN_IF_ERROR(Read(table, "protocol", "text", axis.protocol));
  CTL_RETURN_IF_ERROR(Read(table, "unit", "text", axis.unit));
  CTL_RETURN_IF_ERROR(Read(table, "offset", "a number", axis.offset));
  CTL_RETURN_IF_ERROR(Read(table, "invert", "true or false", axis.invert));
  return Read(table, "resolution", "a number", axis.resolution);
}

absl::Status ReadOptions(const toml::table& root,
                         std::optional<PointOptions>& options) {
  const toml::table* table = root["options"].as_table();
  if (root["version"].value<int64_t>() == kFirstVersion) {
    if (!root.contains("options")) return absl::OkStatus();
    return BadInput("%s: a version 1 backup has no options",
                    LineOf(*root.get("options")));
  }
  if (table == nullptr) return BadInput("[options] is missing");
  options.emplace();
  for (const auto& entry : *table) {
    const std::string key(entry.first.str());
    CTL_RETURN_IF_ERROR(Read(*table, key, "text", (*options)[key]));
  }
  return absl::OkStatus();
}

std::string OptionsTable(const std::optional<PointOptions>& options) {
  if (!options) return "";
  std::string text =
      "\n# The configuration that gives the points' numbers their "
      "meaning.\n[options]\n";
  for (const auto& [key, value] : *options)
    absl::StrAppend(&text, KeyLiteral(key), " = ", StringLiteral(value), "\n");
  return text;
}

std::string OptionOr(const PointOptions& options, const std::string& key,
                     const std::string& fallback) {
  const auto found = options.find(key);
  return found == options.end() ? fallback : found->second;
}

absl::Status ReadParameters(const toml::table& table,
                            std::vector<SavedParameter>& parameters) {
  for (const auto& entry : table) {
    SavedParameter& parameter = parameters.emplace_back();
    parameter.id = entry.first.str();
    CTL_RETURN_IF_ERROR(
        Read(table, parameter.id, "a whole number", parameter.value));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ReadValue(const std::string& name,
                                      const toml::node& node) {
  const PointField* field = FindPointField(name);
  if (field == nullptr) {
    return BadInput("a point has no field %s; correct or delete it",
                    Quoted(name));
  }
  if (const auto* text = node.as_string()) {
    // In quotes, "1.234" may come from a locale where it is a thousand.
    if (field->kind == FieldKind::kReal || field->kind == FieldKind::kWhole) {
      return BadInput("%s must be a number, without quotes", name);
    }
    return CheckValue(*field, text->get());
  }
  if (const auto* flag = node.as_boolean()) {
    return CheckValue(*field, flag->get() ? "true" : "false");
  }
  const std::optional<double> number = node.value<double>();
  if (!number) return BadInput("%s must be one number or word", name);
  return CheckValue(*field, FormatNumber(*number));
}

absl::Status ReadPoints(const toml::table& table, PointTable& points) {
  for (const auto& [key, node] : table) {
    CTL_ASSIGN_OR_RETURN(
        const uint32_t number,
        At(LineOf(node), CheckPointNumber(std::string(key.str()))));
    if (!node.is_table() || points.contains(number)) {
      return BadInput("%s: point %d must be one table, headed [points.%d]",
                      LineOf(node), number, number);
    }
    PointValues& point = points[number];
    for (const auto& [field, value] : *node.as_table()) {
      const std::string name(field.str());
      CTL_ASSIGN_OR_RETURN(point[name],
                           At(LineOf(value), ReadValue(name, value)));
    }
    CTL_RETURN_IF_ERROR(At(LineOf(node), CheckWholePoint(point)));
  }
  return absl::OkStatus();
}

absl::StatusOr<Backup> ReadBackup(const toml::table& root) {
  CTL_RETURN_IF_ERROR(CheckVersion(root));
  if (!root["end"].is_table()) return absl::InvalidArgumentError(kCutShort);
  CTL_RETURN_IF_ERROR(CheckNothingBelow(root, *root.get("end")));
  CTL_RETURN_IF_ERROR(
      CheckKeys(root, {"format", "version", "created", "axis", "options",
                       "parameters", "points", "end"}));
  for (const char* name : {"axis", "parameters", "points"}) {
    if (!root[name].is_table()) return BadInput("[%s] is missing", name);
  }
  Backup backup;
  backup.created = root["created"].value_or(std::string());
  CTL_RETURN_IF_ERROR(ReadAxis(*root["axis"].as_table(), backup.axis));
  CTL_RETURN_IF_ERROR(ReadOptions(root, backup.options));
  CTL_RETURN_IF_ERROR(
      ReadParameters(*root["parameters"].as_table(), backup.parameters));
  CTL_RETURN_IF_ERROR(ReadPoints(*root["points"].as_table(), backup.points));
  return backup;
}

}  // namespace

std::string FormatBackup(const Backup& backup) {
  const AxisIdentity& axis = backup.axis;
  std::string text = absl::StrFormat(
      R"(# An axis's parameters and points, for `actuatorctl restore`. You may edit it.
format = "%s"
version = %d
created = %s

[axis]
name = %s
protocol = %s
unit = %s
offset = %s
invert = %s
resolution = %s
%s
# In the controller's own counts. One that is not listed is left alone.
[parameters]
)",
      kFormat, backup.options ? kBackupVersion : kFirstVersion,
      StringLiteral(backup.created), StringLiteral(axis.name),
      StringLiteral(axis.protocol), StringLiteral(axis.unit),
      FormatNumber(axis.offset), axis.invert ? "true" : "false",
      FormatNumber(axis.resolution), OptionsTable(backup.options));
  for (const SavedParameter& parameter : backup.parameters) {
    absl::StrAppend(&text, KeyLiteral(parameter.id), " = ", parameter.value,
                    parameter.remark.empty() ? "" : "  # ",
                    Printable(parameter.remark), "\n");
  }
  text +=
      "\n# In the axis's unit. One that is not listed is deleted.\n[points]\n";
  for (const auto& [number, point] : backup.points) {
    absl::StrAppend(&text, "\n[points.", number, "]\n");
    for (const PointField& field : PointFields()) {
      const std::string value = ValueOf(point, field.name);
      if (value.empty()) continue;
      absl::StrAppend(
          &text, field.name, " = ",
          field.kind == FieldKind::kWord ? StringLiteral(value) : value, "\n");
    }
  }
  return text +
         "\n# Keep this line last: it shows that the file is whole.\n[end]\n";
}

absl::StatusOr<Backup> ParseBackup(absl::string_view bytes) {
  CTL_ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  if (const auto excess = TomlExcess::In(text)) {
    if (!absl::StrContains(text, kFormat)) return CheckVersion(toml::table());
    return BadInput("line %d: %s", excess->line, excess->cause);
  }
  try {
    return ReadBackup(toml::parse(text));
  } catch (const toml::parse_error& error) {
    if (!absl::StrContains(text, kFormat)) return CheckVersion(toml::table());
    if (!absl::StrContains(text, "[end]")) {
      return absl::InvalidArgumentError(kCutShort);
    }
    return BadInput("line %d: %s", error.source().begin.line,
                    error.description());
  }
}

std::vector<std::string> GeometryChanges(const AxisIdentity& saved,
                                         const AxisIdentity& present) {
  std::vector<std::string> changes;
  const auto compare = [&](const char* what, const std::string& before,
                           const std::string& now) {
    if (before == now) return;
    changes.push_back(absl::StrCat(what, " was ", before, " and is ", now));
  };
  // Nine digits forgive a change in the gateway's rounding.
  const auto number = [](double value) {
    return absl::StrFormat("%.9g", value + 0.0);
  };
  const auto flag = [](bool value) { return value ? "true" : "false"; };
  compare("unit", saved.unit, present.unit);
  compare("offset", number(saved.offset), number(present.offset));
  compare("invert", flag(saved.invert), flag(present.invert));
  compare("resolution", number(saved.resolution), number(present.resolution));
  return changes;
}

std::vector<std::string> OptionChanges(const Backup& backup,
                                       const PointOptions& present) {
  std::vector<std::string> changes;
  for (const auto& [key, before] : backup.options.value_or(PointOptions())) {
    const std::string now = OptionOr(present, key, "not given");
    if (key == kForceRule || now == before) continue;
    changes.push_back(absl::StrCat(key, " was ", before, " and is ", now));
  }
  return changes;
}

absl::StatusOr<PointTable> PointsUnder(const Backup& backup,
                                       const PointOptions& present) {
  if (backup.axis.protocol != "bcc") return backup.points;
  // Release 1.0.0 had only the manual's rule, and did not record the lead.
  const std::string now = OptionOr(present, kForceRule, "manual");
  const std::string before =
      backup.options ? OptionOr(*backup.options, kForceRule, "") : "manual";
  if (before == now) return backup.points;
  const std::optional<double> lead =
      ParseNumber(OptionOr(backup.options.value_or(present), "lead", ""));
  if ((before != "manual" && before != "specification") ||
      lead.value_or(0) <= 0) {
    return BadInput(
        R"([options] must give lead, and %s as "specification" or "manual")",
        kForceRule);
  }
  const auto counts_per_percent = [&lead](const std::string& rule) {
    constexpr double kFullCurrent = 255;
    return rule == "manual" ? *lead : kFullCurrent / 100;
  };
  PointTable points = backup.points;
  for (auto& entry : points) {
    const auto force = entry.second.find(kForceField);
    if (force == entry.second.end()) continue;
    // The gateway rounds down, and forgives this much of a count.
    constexpr double kForgiven = 1e-4;
    const double counts = std::floor(
        (ParseNumber(force->second).value_or(0) * counts_per_percent(before)) +
        kForgiven);
    force->second = FormatNumber(counts / counts_per_percent(now));
  }
  return points;
}

}  // namespace actuator::ctl

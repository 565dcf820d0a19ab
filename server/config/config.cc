#include "server/config/config.h"

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "server/config/sections.h"
#include "server/config/text_file.h"

namespace actuator {
namespace config {
namespace {

constexpr int kVersion = 1;

std::optional<Table> ParseText(std::string_view bytes, Report& report) {
  const Text text = Decode(bytes);
  if (text.outcome == Text::Outcome::kUnreadable) {
    report.Fail(text.doubtful_line,
                "the encoding is mixed or unknown: save the file as UTF-8");
    return std::nullopt;
  }
  if (text.outcome == Text::Outcome::kGuessedWindows1252) {
    report.Warn(text.doubtful_line,
                "not UTF-8, so read as Windows-1252: if names look wrong, save "
                "the file as UTF-8");
  }
  return Table::Parse(text.utf8, report);
}

void ReadLog(Table& table, LogConfig& log) {
  Assign(log.json, table.Choice("format", {"text", "json"}));
  Assign(log.level,
         table.Choice("level", {"debug", "info", "warning", "error"}));
  table.RejectOtherKeys();
}

void ReadTop(Table& top, Secrets secrets, Config& config) {
  // A copy that was cut short must not take every line out of service.
  if (top.empty()) {
    top.report().Fail(1, "the file is empty: add a [[line]] and its [[axis]]");
    return;
  }
  const int version = top.Integer("version", {.min = 1}).value_or(kVersion);
  if (version > kVersion) {
    top.Fail("version", absl::StrFormat("%d is newer than this program, which "
                                        "reads version %d: upgrade actuatord",
                                        version, kVersion));
    return;  // Its keys would only add confusing errors.
  }
  std::map<int, std::string> modbus_units = ReadMachine(top, config);
  ReadSecurity(top, secrets, config);
  ReadListeners(top, std::move(modbus_units), config);
  if (std::optional<Table> log = top.Child("log")) ReadLog(*log, config.log);
  top.RejectOtherKeys();
}

absl::StatusOr<Config> Parse(std::string_view bytes, const std::string& path,
                             Secrets secrets) {
  if (absl::Status fits = CheckFileSize(bytes.size()); !fits.ok()) {
    return WithContext(fits, path);
  }
  Report report(path);
  Config result;
  if (std::optional<Table> top = ParseText(bytes, report)) {
    ReadTop(*top, secrets, result);
  }
  if (report.error_count() > 0) return report.status();
  result.warnings = report.warnings();
  return result;
}

}  // namespace
}  // namespace config

absl::StatusOr<Config> LoadConfig(const std::string& path, Secrets secrets) {
  const absl::StatusOr<std::string> bytes = config::ReadFile(path);
  if (!bytes.ok()) return WithContext(bytes.status(), path);
  return config::Parse(*bytes, path, secrets);
}

absl::StatusOr<Config> ParseConfig(std::string_view bytes,
                                   const std::string& path, Secrets secrets) {
  return config::Parse(bytes, path, secrets);
}

}  // namespace actuator

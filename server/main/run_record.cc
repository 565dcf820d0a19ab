#include "server/main/run_record.h"

#include <unistd.h>

#include <sstream>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "drivers/base/errors.h"
#include "server/config/machine_text.h"
#include "server/config/report.h"

namespace actuator {
namespace {

// The files' names. The first two hold sections, each made of a heading, a
// configuration and an end mark. Without the mark, a file that was cut short
// could turn address 12 into address 1.
constexpr char kOwedStops[] = "owed-stops";
constexpr char kInForce[] = "in-force";
constexpr char kReload[] = "reload";

constexpr char kMoving[] = "# owed, and may be moving\n";
constexpr char kAtRest[] = "# owed, and last seen at rest\n";
constexpr char kEnd[] = "\n# end\n";

absl::Status Damaged() {
  return Error(Reason::kBadConfiguration,
               "it is cut short, or not this program's");
}

std::string HeadingFor(const std::string& path) {
  const size_t name = path.rfind('/') + 1;  // Zero if there is no slash.
  return absl::StrFormat(
      "# in force from %s\n",
      config::TomlString(config::Report(path).Anchor(path.substr(name))));
}

absl::StatusOr<OwedStop> ParseOwedStop(const std::string& section) {
  const bool moving = section.starts_with(kMoving);
  if (!moving && !section.starts_with(kAtRest)) return Damaged();
  ASSIGN_OR_RETURN(const Config config,
                   ParseConfig(section, kOwedStops, Secrets::kSkip));
  if (config.lines.size() != 1 || config.axes.size() != 1) return Damaged();
  return OwedStop{
      std::make_shared<const Route>(Route{config.lines[0], config.axes[0]}),
      moving};
}

}  // namespace

RunRecord::RunRecord(Logger& log)
    : log_(log), folder_(StateFolder::Take(log)) {}

RunRecord::RunRecord(Logger& log, std::string_view why)
    : log_(log), folder_(Error(Reason::kUnsupported, why)) {}

void RunRecord::Flush() {
  if (folder_.ok()) (*folder_)->Flush();
}

void RunRecord::Write(std::string name, StateFolder::Content content) {
  if (folder_.ok()) (*folder_)->Write(std::move(name), std::move(content));
}

void RunRecord::ReportDamage(const std::string& name,
                             const absl::Status& cause) {
  log_.Write({LogLevel::kError,
              "the last run's record is damaged; check that no axis is running",
              {{"file", name}, {"cause", MessageOf(cause)}}});
}

std::vector<OwedStop> RunRecord::ReadOwedStops() {
  const auto text = folder_.ok() ? StateFolder::Read(kOwedStops) : std::nullopt;
  if (!text) return {};
  absl::Status damage = text->status();
  std::vector<std::string> sections = absl::StrSplit(text->value_or(""), kEnd);
  if (sections.size() == 1 || !sections.back().empty())
    damage.Update(Damaged());
  sections.pop_back();
  std::vector<OwedStop> stops;
  for (const std::string& section : sections) {
    const absl::StatusOr<OwedStop> stop = ParseOwedStop(section);
    if (stop.ok()) stops.push_back(*stop);
    damage.Update(stop.status());
  }
  if (!damage.ok()) {
    ReportDamage(kOwedStops, damage);
    KeepOwedStops(stops);
  }
  return stops;
}

void RunRecord::KeepOwedStops(std::vector<OwedStop> stops) {
  Write(kOwedStops, [stops = std::move(stops)]() -> std::optional<std::string> {
    if (stops.empty()) return std::nullopt;
    std::string text;
    for (const auto& [route, may_be_moving] : stops) {
      text += may_be_moving ? kMoving : kAtRest;
      text += config::MachineText({&route->line, 1}, {&route->axis, 1}) + kEnd;
    }
    return text;
  });
}

std::optional<Config> RunRecord::ReadInForce(const std::string& path) {
  const auto text = folder_.ok() ? StateFolder::Read(kInForce) : std::nullopt;
  if (!text) return std::nullopt;
  absl::StatusOr<Config> config = Damaged();
  if (text->ok() && (*text)->ends_with(kEnd)) {
    if (!(*text)->starts_with(HeadingFor(path))) return std::nullopt;
    config = ParseConfig(**text, kInForce, Secrets::kSkip);
  }
  if (config.ok()) return *std::move(config);
  ReportDamage(kInForce, text->ok() ? config.status() : text->status());
  return std::nullopt;
}

void RunRecord::KeepInForce(const std::string& path, const Config& config) {
  Write(kInForce, [path, lines = config.lines, axes = config.axes] {
    return HeadingFor(path) + config::MachineText(lines, axes) + kEnd;
  });
}

void RunRecord::ForgetInForce() {
  Write(kInForce, [] { return std::nullopt; });
}

std::optional<RunRecord::Reload> RunRecord::ReadReload() {
  const auto text = StateFolder::Read(kReload);
  if (!text || !text->ok()) return std::nullopt;
  std::istringstream in(**text);
  Reload reload;
  Duration::rep ticks = 0;
  if (!(in >> reload.process >> ticks)) return std::nullopt;
  reload.began = TimePoint(Duration(ticks));
  std::getline(in >> std::ws, reload.refusal, '\0');
  return reload;
}

void RunRecord::KeepReload(TimePoint began, const absl::Status& outcome) {
  Write(kReload, [began, outcome] {
    return absl::StrFormat("%d %d\n%s", getpid(),
                           began.time_since_epoch().count(),
                           MessageOf(outcome));
  });
}

}  // namespace actuator

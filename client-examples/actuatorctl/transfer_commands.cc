#include <algorithm>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/time/clock.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/commands.h"
#include "client-examples/actuatorctl/formats/csv.h"
#include "client-examples/actuatorctl/formats/files.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/transfer.h"

namespace actuator::ctl {
namespace {

AxisIdentity IdentityOf(const v1::Axis& axis) {
  return {axis.name(),   axis.protocol(), axis.unit(),
          axis.offset(), axis.invert(),   axis.resolution()};
}

PointOptions OptionsOf(const v1::Axis& axis) {
  return {axis.point_options().begin(), axis.point_options().end()};
}

std::optional<DecimalMark> StatedMark(const Arguments& arguments) {
  if (!arguments.Has("decimal")) return std::nullopt;
  return arguments.Text("decimal") == "comma" ? DecimalMark::kComma
                                              : DecimalMark::kPoint;
}

// The gateway does not list its scratch points, whatever they hold.
void NoteOmittedPoints(Session& session, const std::string& axis) {
  const auto status = session.StatusOf(axis);
  if (!status.ok()) return;
  for (const auto& warning : status->warnings()) {
    if (warning.name() == "SCRATCH_POINT_IN_USE")
      Note(absl::StrCat(axis, ": ", warning.detail()));
  }
}

absl::Status Save(Session& session, const std::string& path,
                  const std::string& contents, const Backup& saved) {
  CTL_RETURN_IF_ERROR(WriteFile(path, contents));
  NoteOmittedPoints(session, saved.axis.name);
  if (path == kStandardStream) return absl::OkStatus();
  if (session.json()) {
    Print(
        absl::StrFormat(R"({"axis":%s,"file":%s,"parameters":%d,"points":%d})",
                        StringLiteral(saved.axis.name), StringLiteral(path),
                        saved.parameters.size(), saved.points.size()));
  } else {
    Print(absl::StrCat(
        saved.axis.name, ": saved ",
        saved.parameters.empty()
            ? ""
            : Counted(saved.parameters.size(), "parameter") + " and ",
        Counted(saved.points.size(), "point"), " in ", path));
  }
  return absl::OkStatus();
}

Backup BackupOf(const v1::Axis& axis,
                const std::vector<v1::Parameter>& parameters,
                PointTable points) {
  Backup backup = {.created = absl::FormatTime(
                       "%Y-%m-%dT%H:%M:%SZ", absl::Now(), absl::UTCTimeZone()),
                   .axis = IdentityOf(axis),
                   .points = std::move(points)};
  // A gateway of release 1.0.0 tells no options, and its numbers are version 1.
  if (!axis.point_options().empty() || axis.capabilities().point_count() == 0)
    backup.options = OptionsOf(axis);
  for (const v1::Parameter& parameter : parameters) {
    if (!parameter.stored() || !parameter.has_value()) continue;
    std::vector<std::string> remarks = {
        parameter.name(), parameter.unit(),
        parameter.line_setting() ? "a line setting" : ""};
    std::erase(remarks, "");
    backup.parameters.push_back(
        {parameter.id(), parameter.value(), absl::StrJoin(remarks, ", ")});
  }
  return backup;
}

// Returns the file's name. A source that cannot be written beside, such as a
// pipe or one on a read-only share, must not keep a script from restoring it.
absl::StatusOr<std::string> SaveUndo(const Backup& old,
                                     const Arguments& arguments) {
  namespace fs = std::filesystem;
  std::string path = arguments.Text("undo_file");
  if (path.empty()) {
    std::string name = old.axis.name;
    std::ranges::replace_if(
        name, [](char c) { return !absl::ascii_isalnum(c); }, '_');
    name += absl::FormatTime("-before-%Y%m%dT%H%M%E3SZ.toml", absl::Now(),
                             absl::UTCTimeZone());
    const fs::path source = arguments.Text("file");
    std::error_code error;
    const bool beside = fs::is_regular_file(source, error) &&
                        !absl::StartsWith(source.string(), "/dev/");
    for (const fs::path& folder :
         {beside ? source.parent_path() : fs::path(), fs::path(),
          fs::temp_directory_path(error)}) {
      path = folder / name;
      if (CheckWritable(path).ok()) break;
    }
  }
  CTL_RETURN_IF_ERROR(WriteFile(path, FormatBackup(old)));
  return path;
}

// Without a terminal there is nobody to ask.
absl::Status Confirm(const Session& session, const std::string& question) {
  constexpr std::chrono::milliseconds kTick{50};
  if (session.json() || !OutputIsTerminal()) return absl::OkStatus();
  const Keyboard keyboard;
  if (!keyboard.ok()) return absl::OkStatus();
  Print(question + " Press y to go on, or another key not to.");
  std::optional<std::string> typed = "";
  while (typed && typed->empty() && session.signal() == 0)
    typed = keyboard.Read(kTick);
  return typed == "y" || typed == "Y" ? absl::OkStatus() : Interrupted();
}

// Gives the name of the axis that the file is from, as far as it tells.
using Planner = absl::StatusOr<std::string>(const std::string& bytes,
                                            const Arguments& arguments,
                                            const v1::Axis& axis,
                                            Transfer& transfer);

// All but the writing. Returns the undo file's name, if one is needed.
absl::StatusOr<std::string> Prepare(Planner& plan, const std::string& bytes,
                                    Session& session,
                                    const Arguments& arguments,
                                    Transfer& transfer) {
  CTL_ASSIGN_OR_RETURN(const v1::Axis* axis,
                       session.FindAxis(arguments.Text("axis")));
  CTL_ASSIGN_OR_RETURN(const std::string origin,
                       plan(bytes, arguments, *axis, transfer));
  transfer.ShowPlan();
  if (arguments.Has("dry_run") || !transfer.Overwrites()) return std::string();
  if (origin != axis->name() && !arguments.Has("yes")) {
    CTL_RETURN_IF_ERROR(Confirm(
        session, absl::StrFormat("Overwrite %s with the backup of %s?",
                                 Quoted(axis->name()), Quoted(origin))));
  }
  return SaveUndo(
      BackupOf(*axis, transfer.old_parameters(), transfer.old_points()),
      arguments);
}

// Writes only if the whole file could be planned.
template <Planner& kPlan>
absl::Status Load(Session& session, const Arguments& arguments) {
  const std::string path = arguments.Text("file");
  std::error_code error;
  if (std::filesystem::equivalent(path, arguments.Text("undo_file"), error))
    return BadInput("--undo-file must not be the file that is read");
  Transfer transfer(session, arguments.Text("axis"));
  CTL_ASSIGN_OR_RETURN(const std::string bytes, ReadFile(path));
  const absl::StatusOr<std::string> undo =
      Prepare(kPlan, bytes, session, arguments, transfer);
  if (undo.ok()) return transfer.Apply(arguments.Has("dry_run"), *undo);
  return Reworded(undo.status(),
                  absl::StrCat(path, ": ", undo.status().message(),
                               " (nothing was written)"));
}

absl::Status ExportPoints(Session& session, const Arguments& arguments) {
  const std::string path = arguments.Has("file") ? arguments.Text("file")
                                                 : std::string(kStandardStream);
  CTL_RETURN_IF_ERROR(CheckWritable(path));
  Backup saved = {.axis = {.name = arguments.Text("axis")}};
  CTL_ASSIGN_OR_RETURN(saved.points, ReadPoints(session, saved.axis.name));
  const DecimalMark mark = StatedMark(arguments).value_or(DecimalMark::kPoint);
  return Save(session, path, FormatCsv(saved.points, mark), saved);
}

absl::StatusOr<std::string> PlanImport(const std::string& bytes,
                                       const Arguments& arguments,
                                       const v1::Axis& axis,
                                       Transfer& transfer) {
  CTL_ASSIGN_OR_RETURN(const PointTable points,
                       ParseCsv(bytes, StatedMark(arguments), axis.unit()));
  CTL_RETURN_IF_ERROR(
      transfer.PlanPoints(points, arguments.Has("delete_missing")));
  return axis.name();
}

absl::Status MakeBackup(Session& session, const Arguments& arguments) {
  const std::string path = arguments.Text("file");
  CTL_RETURN_IF_ERROR(CheckWritable(path));
  CTL_ASSIGN_OR_RETURN(const v1::Axis* axis,
                       session.FindAxis(arguments.Text("axis")));
  CTL_ASSIGN_OR_RETURN(const auto parameters,
                       ReadParameters(session, axis->name()));
  PointTable points;
  if (axis->capabilities().point_count() > 0) {
    CTL_ASSIGN_OR_RETURN(points, ReadPoints(session, axis->name()));
  }
  const Backup backup = BackupOf(*axis, parameters, std::move(points));
  return Save(session, path, FormatBackup(backup), backup);
}

absl::Status CheckFit(const Backup& backup, const v1::Axis& axis, bool force,
                      Transfer& transfer) {
  const AxisIdentity& saved = backup.axis;
  const AxisIdentity present = IdentityOf(axis);
  const auto misfit = [](const std::string& message) {
    return Failure(absl::StatusCode::kFailedPrecondition, "BACKUP_MISMATCH",
                   message);
  };
  if (saved.protocol != present.protocol) {
    return misfit(absl::StrFormat(
        "it is from a controller that speaks %s, and %s speaks %s",
        saved.protocol, present.name, present.protocol));
  }
  std::vector<std::string> all = GeometryChanges(saved, present);
  for (const std::string& change : OptionChanges(backup, OptionsOf(axis)))
    all.push_back(change);
  const std::string changes = absl::StrJoin(all, ", ");
  if (!changes.empty() && !force) {
    return misfit(
        absl::StrCat("the axis's ", changes,
                     ", so the points would not be the same; configure the "
                     "axis as it was, or "
                     "give --force to write the numbers as they stand"));
  }
  if (!changes.empty()) transfer.AddNote("the axis's " + changes);
  if (!backup.options && !backup.points.empty()) {
    transfer.AddNote(
        "a version 1 backup does not record keys such as lead and max_speed, "
        "so they are taken to be as they were");
  }
  if (saved.name != present.name) {
    transfer.AddNote("the backup was taken from the axis " +
                     Quoted(saved.name));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> PlanRestore(const std::string& bytes,
                                        const Arguments& arguments,
                                        const v1::Axis& axis,
                                        Transfer& transfer) {
  CTL_ASSIGN_OR_RETURN(const Backup backup, ParseBackup(bytes));
  CTL_RETURN_IF_ERROR(CheckFit(backup, axis, arguments.Has("force"), transfer));
  CTL_RETURN_IF_ERROR(transfer.PlanParameters(backup.parameters,
                                              arguments.Has("line_settings")));
  if (backup.points.empty() && axis.capabilities().point_count() == 0) {
    return backup.axis.name;
  }
  CTL_ASSIGN_OR_RETURN(const PointTable points,
                       PointsUnder(backup, OptionsOf(axis)));
  if (points != backup.points) {
    transfer.AddNote(
        "push forces are converted to the axis's push_force_rule, so that the "
        "controller gets the counts that it had");
  }
  CTL_RETURN_IF_ERROR(transfer.PlanPoints(points, /*delete_missing=*/true));
  return backup.axis.name;
}

}  // namespace

std::vector<Command> TransferCommands() {
  using enum Kind;
  const Parameter axis = AxisOperand();
  const Parameter source = {"FILE", kFile,
                            "The file to read; - for standard input"};
  const Parameter undo = {
      "--undo-file", kFile,
      "Where to save what is overwritten; default: a new file beside FILE"};
  const std::vector<std::string> marks = {"point", "comma"};
  return {
      {"point export",
       "Write the point table as CSV",
       {axis,
        {"[FILE]", kFile, "The file to write; default: standard output"},
        {"--decimal", kChoice, "The decimal mark; commas bring semicolons",
         marks}},
       {"point export slide points.csv", "point export slide --decimal comma"},
       ExportPoints},
      {"point import",
       "Write the points of a CSV file",
       {axis,
        source,
        DryRunOption(),
        undo,
        {"--decimal", kChoice, "The decimal mark, where 1.234 is ambiguous",
         marks},
        {"--delete-missing", kFlag, "Delete the points that the file lacks"}},
       {"point import slide points.csv --dry-run"},
       Load<PlanImport>,
       "Each row replaces its point, and an empty cell gives the default. The "
       "whole file is checked first, and only what differs is written."},
      {"backup",
       "Save an axis's parameters and points in a file",
       {axis, {"FILE", kFile, "The file to write; - for standard output"}},
       {"backup slide slide.toml"},
       MakeBackup,
       "The file is TOML, and is replaced only once all has been read."},
      {"restore",
       "Bring a controller back to a backup",
       {axis,
        source,
        DryRunOption(),
        undo,
        {"--line-settings", kFlag,
         "Write the address and line settings too, which can cut it off"},
        {"--yes", kFlag, "Do not ask before using another axis's backup"},
        {"--force", kFlag,
         "Go on though the axis's unit, offset, direction, resolution or "
         "options changed"}},
       {"restore slide slide.toml --dry-run", "restore slide slide.toml"},
       Load<PlanRestore>,
       "It checks the whole file, shows the difference, writes only that, and "
       "verifies it. Points that the file lacks are deleted."},
  };
}

}  // namespace actuator::ctl

#include "client-examples/actuatorctl/transfer.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>
#include <span>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "client-examples/actuatorctl/messages.h"

namespace actuator::ctl {
namespace {

std::string PointName(uint32_t number) {
  return absl::StrCat("point ", number);
}

// A field in `changed` whose value is the same was only in RAM, and is now to
// be stored.
std::string Difference(const PointValues& before, const PointValues& after,
                       const std::set<std::string>& changed = {}) {
  std::vector<std::string> parts;
  for (const PointField& field : PointFields()) {
    const std::string was = ValueOf(before, field.name);
    const std::string now = ValueOf(after, field.name);
    if (before.empty() && !now.empty()) {
      parts.push_back(field.name + " " + now);
    } else if (was != now) {
      parts.push_back(absl::StrFormat("%s %s -> %s", field.name,
                                      was.empty() ? "default" : was,
                                      now.empty() ? "default" : now));
    } else if (changed.contains(field.name)) {
      parts.push_back(absl::StrFormat("%s %s (stored anew)", field.name, now));
    }
  }
  return absl::StrJoin(parts, ", ");
}

absl::Status NotAsWritten(const std::string& detail) {
  return Failure(absl::StatusCode::kAborted, "VERIFY_FAILED",
                 "when read again, " + detail);
}

}  // namespace

absl::StatusOr<PointTable> ReadPoints(Session& session,
                                      const std::string& axis) {
  PointTable table;
  v1::ListPointsRequest request;
  request.set_axis(axis);
  Progress progress("reading points", session.json());
  CTL_RETURN_IF_ERROR(session.Stream(
      &Setup::ListPoints, request, [&](const v1::ListPointsResponse& row) {
        if (row.has_point()) table[row.number()] = ToValues(row.point());
        progress.Step(row.total());
        return true;
      }));
  return table;
}

absl::StatusOr<std::vector<v1::Parameter>> ReadParameters(
    Session& session, const std::string& axis) {
  std::vector<v1::Parameter> parameters;
  v1::ListParametersRequest request;
  request.set_axis(axis);
  Progress progress("reading parameters", session.json());
  CTL_RETURN_IF_ERROR(
      session.Stream(&Setup::ListParameters, request,
                     [&](const v1::ListParametersResponse& row) {
                       parameters.push_back(row.parameter());
                       progress.Step(row.total());
                       return true;
                     }));
  return parameters;
}

absl::Status Transfer::PlanParameters(const std::vector<SavedParameter>& wanted,
                                      bool with_line_settings) {
  CTL_ASSIGN_OR_RETURN(const auto parameters, ReadParameters(session_, axis_));
  old_parameters_ = parameters;
  // Keyed by place, so that they are written in the manual's order.
  std::map<const v1::Parameter*, int64_t> values;
  for (const SavedParameter& saved : wanted) {
    const auto present =
        std::ranges::find_if(parameters, [&](const v1::Parameter& each) {
          return !saved.id.empty() && each.has_value() &&
                 (absl::EqualsIgnoreCase(saved.id, each.id()) ||
                  absl::EqualsIgnoreCase(saved.id, each.name()));
        });
    if (present == parameters.end()) {
      return BadInput(
          "this controller has no parameter %s; correct or delete "
          "its line",
          Quoted(saved.id));
    }
    if (!values.emplace(&*present, saved.value).second) {
      return BadInput("parameter %s is given twice; delete one", present->id());
    }
  }
  for (const auto& [present, value] : values) {
    CTL_RETURN_IF_ERROR(PlanParameter(*present, value, with_line_settings));
  }
  return absl::OkStatus();
}

absl::Status Transfer::PlanParameter(const v1::Parameter& present,
                                     int64_t value, bool with_line_settings) {
  if (present.value() == value) return absl::OkStatus();
  Change change = {.action = present.line_setting() ? Action::kWriteLineSetting
                                                    : Action::kWriteParameter,
                   .item = "parameter " + present.id(),
                   .difference = absl::StrCat(present.name(),
                                              present.name().empty() ? "" : " ",
                                              present.value(), " -> ", value),
                   .needs_power_cycle = present.needs_power_cycle()};
  const char* obstacle = nullptr;
  if (!present.stored()) {
    obstacle = "it does not outlast a power cycle";
  } else if (!present.writable()) {
    obstacle = "it can only be read";
  } else if (present.line_setting() && !with_line_settings) {
    obstacle =
        "an address or line setting is written only with --line-settings";
  }
  if (obstacle != nullptr) {
    AddNote(absl::StrFormat("%s (%s) is left alone: %s", change.item,
                            change.difference, obstacle));
    return absl::OkStatus();
  }
  change.parameter.set_axis(axis_);
  change.parameter.set_id(present.id());
  change.parameter.set_value(value);
  change.parameter.set_dry_run(true);
  v1::WriteParameterResponse response;
  CTL_RETURN_IF_ERROR(
      At(change.item,
         session_.Call(&Setup::WriteParameter, change.parameter, response)));
  change.parameter.set_dry_run(false);
  changes_.push_back(std::move(change));
  return absl::OkStatus();
}

absl::Status Transfer::PlanPoints(const PointTable& wanted,
                                  bool delete_missing) {
  CTL_ASSIGN_OR_RETURN(PointTable present, ReadPoints(session_, axis_));
  old_points_ = present;
  v1::WritePointRequest request;
  request.set_axis(axis_);
  request.set_replace(true);
  for (const auto& [number, values] : present) {
    if (!delete_missing || wanted.contains(number)) continue;
    request.set_number(number);
    changes_.push_back(
        {.action = Action::kDeletePoint,
         .item = PointName(number),
         .difference = "delete; it has " + Difference({}, values),
         .point = request});
  }
  // The gateway compares in the controller's counts, and knows its defaults.
  Progress progress("checking points", session_.json());
  for (const auto& [number, values] : wanted) {
    request.set_number(number);
    *request.mutable_point() = ToPoint(values);
    request.set_dry_run(true);
    v1::WritePointResponse response;
    CTL_RETURN_IF_ERROR(
        At(PointName(number),
           session_.Call(&Setup::WritePoint, request, response)));
    progress.Step(wanted.size());
    if (response.changed().empty()) continue;
    request.set_dry_run(false);
    const PointValues& before = present[number];
    changes_.push_back(
        {.action = Action::kWritePoint,
         .item = PointName(number),
         .difference =
             (before.empty() ? "new; " : "") +
             Difference(before, ToValues(response.point()),
                        {response.changed().begin(), response.changed().end()}),
         .point = request});
  }
  return NoteDoubtfulPoints(wanted, delete_missing);
}

// The controller stores these, and the gateway would refuse to run them.
absl::Status Transfer::NoteDoubtfulPoints(const PointTable& wanted,
                                          bool delete_missing) {
  CTL_ASSIGN_OR_RETURN(const v1::Axis* axis, session_.FindAxis(axis_));
  const auto is_filled = [&](uint32_t number) {
    return wanted.contains(number) ||
           (!delete_missing && old_points_.contains(number));
  };
  const double margin = axis->resolution() / 2;
  for (const Change& change : changes_) {
    if (change.action != Action::kWritePoint) continue;
    const v1::Point& point = change.point.point();
    const bool relative = absl::StartsWith(WordFor(point.type()), "relative");
    const bool low = axis->has_min() && point.position() < axis->min() - margin;
    const bool high =
        axis->has_max() && point.position() > axis->max() + margin;
    if (!relative && (low || high)) {
      AddNote(absl::StrFormat(
          "%s, at %s %s, is past the soft limit of %s, so it will not run",
          change.item, FormatNumber(point.position()), axis->unit(),
          FormatNumber(low ? axis->min() : axis->max())));
    }
    if (point.jump() > 0 && !is_filled(point.jump())) {
      AddNote(absl::StrFormat(
          "%s jumps to point %d, which is empty, so it will not run",
          change.item, point.jump()));
    }
  }
  return absl::OkStatus();
}

bool Transfer::Overwrites() const {
  return std::ranges::any_of(changes_, [this](const Change& change) {
    return change.action != Action::kWritePoint ||
           old_points_.contains(change.point.number());
  });
}

absl::Status Transfer::Write(Change& change) {
  if (change.action == Action::kWritePoint) {
    v1::WritePointResponse response;
    return session_.Call(&Setup::WritePoint, change.point, response);
  }
  if (change.action == Action::kDeletePoint) {
    v1::DeletePointsRequest request;
    request.set_axis(axis_);
    request.set_first(change.point.number());
    v1::DeletePointsResponse response;
    return session_.Call(&Setup::DeletePoints, request, response);
  }
  v1::WriteParameterResponse response;
  return session_.Call(&Setup::WriteParameter, change.parameter, response);
}

// The gateway has read each write back. This finds what a later one undid.
absl::Status Transfer::Verify(const Change& change) {
  if (change.action == Action::kWritePoint) {
    v1::WritePointRequest request = change.point;
    request.set_dry_run(true);
    v1::WritePointResponse response;
    CTL_RETURN_IF_ERROR(session_.Call(&Setup::WritePoint, request, response));
    if (response.changed().empty()) return absl::OkStatus();
    return NotAsWritten("it had another " +
                        absl::StrJoin(response.changed(), ", "));
  }
  if (change.action == Action::kDeletePoint) {
    v1::ReadPointRequest request;
    request.set_axis(axis_);
    request.set_number(change.point.number());
    v1::ReadPointResponse response;
    const absl::Status read =
        session_.Call(&Setup::ReadPoint, request, response);
    if (ReasonOf(read) == "POINT_EMPTY") return absl::OkStatus();
    return read.ok() ? NotAsWritten("it was not empty") : read;
  }
  v1::ReadParameterRequest request;
  request.set_axis(axis_);
  request.set_id(change.parameter.id());
  v1::ReadParameterResponse response;
  CTL_RETURN_IF_ERROR(session_.Call(&Setup::ReadParameter, request, response));
  const int64_t value = response.parameter().value();
  if (value == change.parameter.value()) return absl::OkStatus();
  return NotAsWritten(absl::StrCat("it was ", value));
}

absl::Status Transfer::WriteAll() {
  // Ctrl-C takes effect between two writes, and leaves no point half written.
  session_.TolerateInterrupt();
  const auto write = [this](std::span<Change> changes) {
    Progress progress("writing", session_.json());
    for (size_t i = 0; i < changes.size(); ++i) {
      Change& change = changes[i];
      if (session_.signal() != 0) return Interrupted();
      change.state = State::kUncertain;
      absl::Status written = Write(change);
      // The controller may refuse one end of a range until the other end is
      // written. That is the next change, so the two are swapped.
      if (ReasonOf(written) == "DEVICE_RANGE" && i + 1 < changes.size() &&
          changes[i + 1].action == Action::kWriteParameter) {
        change.state = State::kNotWritten;
        Change& next = changes[++i];
        next.state = State::kUncertain;
        CTL_RETURN_IF_ERROR(At(next.item, Write(next)));
        next.state = State::kWritten;
        progress.Step(changes.size());
        change.state = State::kUncertain;
        written = Write(change);
      }
      CTL_RETURN_IF_ERROR(At(change.item, written));
      change.state = State::kWritten;
      progress.Step(changes.size());
    }
    return absl::OkStatus();
  };
  const auto verify = [this](std::span<Change> changes) {
    Progress progress("verifying", session_.json());
    for (Change& change : changes) {
      if (session_.signal() != 0) return Interrupted();
      const absl::Status verified = Verify(change);
      if (!verified.ok()) change.state = State::kUncertain;
      CTL_RETURN_IF_ERROR(At(change.item, verified));
      progress.Step(changes.size());
    }
    return absl::OkStatus();
  };
  const auto line_settings =
      std::ranges::find(changes_, Action::kWriteLineSetting, &Change::action);
  CTL_RETURN_IF_ERROR(write({changes_.begin(), line_settings}));
  CTL_RETURN_IF_ERROR(verify({changes_.begin(), line_settings}));
  return write({line_settings, changes_.end()});
}

std::string Transfer::ItemsIn(State state) const {
  std::vector<std::string> items;
  for (const Change& change : changes_) {
    if (change.state == state) items.push_back(change.item);
  }
  return items.empty() ? "nothing" : absl::StrJoin(items, ", ");
}

bool Transfer::NeedsPowerCycle(bool dry_run) const {
  return std::ranges::any_of(changes_, [dry_run](const Change& change) {
    return change.needs_power_cycle &&
           (dry_run || change.state != State::kNotWritten);
  });
}

std::string Transfer::ReportAsJson(bool dry_run,
                                   const std::string& undo_file) const {
  constexpr std::array kStates = {"not_written", "uncertain", "written"};
  std::vector<std::string> changes;
  changes.reserve(changes_.size());
  for (const Change& change : changes_) {
    changes.push_back(absl::StrFormat(
        R"({"item":%s,"difference":%s,"state":"%s"})",
        StringLiteral(change.item), StringLiteral(change.difference),
        kStates.at(static_cast<size_t>(change.state))));
  }
  std::vector<std::string> notes = notes_;
  for (std::string& note : notes) note = StringLiteral(note);
  return absl::StrFormat(
      R"({"axis":%s,"dry_run":%s,"needs_power_cycle":%s,"changes":[%s],"notes":[%s],"undo_file":%s})",
      StringLiteral(axis_), dry_run ? "true" : "false",
      NeedsPowerCycle(dry_run) ? "true" : "false", absl::StrJoin(changes, ","),
      absl::StrJoin(notes, ","), StringLiteral(undo_file));
}

void Transfer::Say(const std::string& line) const {
  if (!session_.json()) Print(Printable(line));
}

void Transfer::ShowPlan() {
  std::ranges::stable_sort(changes_, {}, &Change::action);
  for (const Change& change : changes_)
    Say(change.item + ": " + change.difference);
  for (const std::string& note : notes_) Say("note: " + note);
}

absl::Status Transfer::Apply(bool dry_run, const std::string& undo_file) {
  if (!undo_file.empty()) Say("to undo this, restore " + undo_file);
  const absl::Status status = dry_run ? absl::OkStatus() : WriteAll();
  if (session_.json()) Print(ReportAsJson(dry_run, undo_file));
  const std::string count = Counted(changes_.size(), "change");
  if (!status.ok()) {
    Say("written: " + ItemsIn(State::kWritten));
    Say("uncertain: " + ItemsIn(State::kUncertain));
    Say("not written: " + ItemsIn(State::kNotWritten));
  } else if (changes_.empty()) {
    Say(axis_ + ": nothing to write");
  } else {
    Say(axis_ + ": " + count +
        (dry_run ? " to write; this was a dry run" : " written and verified"));
  }
  if (NeedsPowerCycle(dry_run)) {
    Say("the controller needs a power cycle to take up the new parameters");
  }
  return Reworded(status, absl::StrCat(status.message(),
                                       "; run the command again to finish"));
}

}  // namespace actuator::ctl

#include "server/cell/cell.h"

#include <algorithm>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/base/utf8.h"
#include "server/cell/fallback_watch.h"

namespace actuator {
namespace {

// Keeps a caller's mistake from filling a message.
constexpr int kLongestQuotedName = 64;

// Whether the drivers made for `present` would be the same for `wanted`.
bool SameDrivers(const std::vector<std::shared_ptr<Axis>>& present,
                 const std::vector<AxisSettings>& wanted) {
  return present.size() == wanted.size() &&
         std::ranges::all_of(present, [&](const std::shared_ptr<Axis>& axis) {
           const AxisSettings& old = axis->settings();
           return std::ranges::any_of(wanted, [&](const AxisSettings& next) {
             return next.name == old.name && next.address == old.address &&
                    next.options == old.options;
           });
         });
}

// The plain case. A StopLedger follows a controller through other changes.
bool SameController(const Axis& a, const Axis& b) {
  return a.line().settings().port.device == b.line().settings().port.device &&
         a.line().settings().protocol == b.line().settings().protocol &&
         a.settings().address == b.settings().address;
}

// A motion that is under way has looked its named position up already.
bool ConcernsMotion(const AxisSettings& present, AxisSettings next) {
  next.positions = present.positions;
  return next != present;
}

absl::Status CheckAtRest(const Axis& axis) {
  absl::Status quiet = axis.CheckUndisturbed();
  if (quiet.ok()) return quiet;
  return Error(Reason::kBusy,
               absl::StrFormat("axis \"%s\" is %s, and the new file changes it "
                               "or its line; reload after that",
                               axis.name(),
                               axis.changing() ? "being set up" : "in motion"));
}

}  // namespace

Cell::Cell(Scheduler& scheduler, Logger& log, TransportFactory make_transport)
    : scheduler_(scheduler),
      log_(log),
      make_transport_(std::move(make_transport)),
      leases_(scheduler,
              [this](const Lease& lease, bool expired) {
                OnLeaseChange(lease, expired);
              }),
      orders_(scheduler,
              [this](const std::string& name) { return FindAxis(name); }) {}

absl::StatusOr<Cell::BuiltLine> Cell::Build(
    const LineSettings& settings, const std::vector<AxisSettings>& axes) {
  ASSIGN_OR_RETURN(auto driver, settings.protocol->make_line(settings.port.baud,
                                                             settings.options));
  ASSIGN_OR_RETURN(auto transport, make_transport_(settings, axes));
  BuiltLine built{.line = std::make_shared<SharedLine>()};
  built.line->line = std::make_shared<Line>(
      settings, std::move(driver), std::move(transport), scheduler_, log_);
  Line& line = *built.line->line;
  built.line->trace = line.frames().Subscribe(
      [this](const FrameEvent& frame) { frames_.Emit(frame); });
  for (const AxisSettings& axis : axes) {
    ASSIGN_OR_RETURN(auto axis_driver,
                     line.driver().MakeDriver(axis.address, axis.options));
    built.axes.push_back(std::make_shared<Axis>(
        axis, built.line, std::move(axis_driver),
        AxisEnvironment{scheduler_, log_, status_changes_,
                        std::bind_front(&Leases::Check, &leases_),
                        std::bind_front(&Leases::HolderOf, &leases_)}));
  }
  return built;
}

absl::StatusOr<std::vector<std::string>> Cell::Configure(
    const std::vector<LineSettings>& lines,
    const std::vector<AxisSettings>& axes) {
  std::map<std::string, std::vector<AxisSettings>> wanted;
  for (const AxisSettings& axis : axes) wanted[axis.line].push_back(axis);

  std::vector<std::string> changes;
  std::vector<std::shared_ptr<SharedLine>> next_lines;
  std::vector<BuiltLine> built;
  std::map<std::string, std::shared_ptr<Axis>> next_axes;
  for (const LineSettings& line : lines) {
    const auto old = FindLine(line.name);
    const auto present = AxesOn(line.name);
    if (old.ok() && (*old)->line->settings() == line &&
        SameDrivers(present, wanted[line.name])) {
      next_lines.push_back(*old);
      for (const auto& axis : present) next_axes[axis->name()] = axis;
      continue;
    }
    auto made = Build(line, wanted[line.name]);
    RETURN_IF_ERROR(
        WithContext(made.status(), absl::StrFormat("line \"%s\"", line.name)));
    next_lines.push_back(made->line);
    for (const auto& axis : made->axes) next_axes[axis->name()] = axis;
    built.push_back(*std::move(made));
    changes.push_back(absl::StrFormat("Line \"%s\" was %s.", line.name,
                                      old.ok() ? "restarted" : "added"));
  }
  const auto is_kept = [&](const std::shared_ptr<Axis>& axis) {
    const auto found = next_axes.find(axis->name());
    return found != next_axes.end() && found->second == axis;
  };
  for (const auto& axis : axes_) {
    if (!is_kept(axis)) RETURN_IF_ERROR(CheckAtRest(*axis));
  }
  for (const AxisSettings& settings : axes) {
    const Axis& axis = *next_axes.at(settings.name);
    if (ConcernsMotion(axis.settings(), settings))
      RETURN_IF_ERROR(CheckAtRest(axis));
  }

  for (const auto& old : lines_) {
    if (old->line->initialising() &&
        std::ranges::find(next_lines, old) == next_lines.end()) {
      return Error(
          Reason::kBusy,
          absl::StrFormat("line \"%s\" is being initialised; reload after that",
                          old->line->settings().name));
    }
  }

  // Nothing fails from here on.
  ++generation_;
  std::vector<std::shared_ptr<Axis>> followed;
  followed.reserve(next_axes.size());
  for (const auto& [name, axis] : next_axes) followed.push_back(axis);
  events_.Follow(followed);
  std::vector<std::string> owed_stops;
  std::vector<std::shared_ptr<Axis>> removed;
  for (const auto& axis : axes_) {
    if (is_kept(axis)) continue;
    if (!next_axes.contains(axis->name())) {
      removed.push_back(axis);
    } else if (axis->stopping() &&
               SameController(*axis, *next_axes.at(axis->name()))) {
      owed_stops.push_back(axis->name());
    }
    axis->Close();
  }
  for (const auto& old : lines_) {
    if (std::ranges::find(next_lines, old) != next_lines.end()) continue;
    fallback_watches_.erase(old.get());
    old->line->Close();
    const std::string& name = old->line->settings().name;
    if (std::ranges::find(lines, name, &LineSettings::name) == lines.end()) {
      changes.push_back(absl::StrFormat("Line \"%s\" was removed.", name));
    }
  }
  lines_ = std::move(next_lines);
  axes_by_name_ = std::move(next_axes);
  axes_.clear();
  for (const AxisSettings& settings : axes) {
    Axis& axis = *axes_.emplace_back(axes_by_name_.at(settings.name));
    if (axis.settings() == settings) continue;
    axis.Reconfigure(settings);
    changes.push_back(
        absl::StrFormat("Axis \"%s\" was changed.", settings.name));
  }
  for (const auto& axis : removed) status_changes_.Emit(*axis);
  for (const BuiltLine& line : built) {
    for (const auto& axis : line.axes) axis->Start();
    line.line->line->Start();
    fallback_watches_[line.line.get()] =
        std::make_shared<FallbackWatch>(line.line, line.axes, log_);
  }
  for (const std::string& name : owed_stops) {
    axes_by_name_.at(name)->RequestStop(
        Error(Reason::kStopped, "stopped before a reload"));
  }
  return changes;
}

Task<std::vector<StopResult>> Cell::StopAll(Caller& caller) {
  return StopAxes(axes_, Error(Reason::kStopped, "stopped by " + caller.name),
                  /*broadcast=*/true, caller);
}

Task<std::vector<std::string>> Cell::ShutDown(Duration limit) {
  orders_.Close();
  fallback_watches_.clear();
  const std::vector<std::shared_ptr<Axis>> all = axes_;
  std::vector<std::shared_ptr<Axis>> ours;
  for (const auto& axis : all) {
    axis->BeginClosing();
    if (axis->run() || axis->stopping()) ours.push_back(axis);
  }
  Caller patience;
  Timer timer(scheduler_);
  timer.After(limit, [&patience] { patience.Leave(); });
  const absl::Status why = Error(Reason::kStopped, MessageOf(ShuttingDown()));
  const std::vector<StopResult> results =
      co_await StopAxes(ours, why, /*broadcast=*/false, patience);
  // A point must not be left half written.
  while (!patience.gone() && std::ranges::any_of(all, &Axis::changing)) {
    co_await Sleep(scheduler_, std::chrono::milliseconds(5));
  }
  std::vector<std::string> running;
  for (const StopResult& result : results) {
    if (!result.status.ok()) running.push_back(result.axis->name());
  }
  co_return running;
}

void Cell::Close() {
  orders_.Close();
  fallback_watches_.clear();
  for (const auto& axis : axes_) {
    if (axis->run())
      axis->run()->Abort(Error(Reason::kStopped, "the gateway has closed"));
    axis->Close();
  }
  for (const auto& line : lines_) line->line->Close();
}

absl::StatusOr<std::shared_ptr<Axis>> Cell::FindAxis(
    const std::string& name) const {
  const auto found = axes_by_name_.find(name);
  if (found != axes_by_name_.end()) return found->second;
  return Error(
      Reason::kNoSuchAxis,
      absl::StrFormat("there is no axis \"%s\"; ListAxes gives their names",
                      absl::CHexEscape(name.substr(0, kLongestQuotedName))));
}

absl::StatusOr<std::shared_ptr<SharedLine>> Cell::FindLine(
    const std::string& name) const {
  for (const auto& line : lines_) {
    if (line->line->settings().name == name) return line;
  }
  return Error(
      Reason::kNoSuchLine,
      absl::StrFormat("there is no line \"%s\"; ListLines gives their names",
                      absl::CHexEscape(name.substr(0, kLongestQuotedName))));
}

std::vector<std::shared_ptr<Axis>> Cell::AxesOn(const std::string& line) const {
  std::vector<std::shared_ptr<Axis>> found;
  for (const auto& axis : axes_) {
    if (axis->settings().line == line) found.push_back(axis);
  }
  return found;
}

absl::StatusOr<Lease> Cell::AcquireLease(std::vector<std::string> axes,
                                         std::string holder,
                                         std::optional<Duration> ttl,
                                         const Caller& caller) {
  for (const std::string& name : axes) {
    ASSIGN_OR_RETURN(const auto axis, FindAxis(name));
    RETURN_IF_ERROR(AboutAxis(name, leases_.Check(name, "")));
    const Motion* motion = axis->run() ? axis->run()->motion().get() : nullptr;
    // Callers on a Unix socket or behind a proxy share a name, and a jog's
    // caller could go on steering under the lease.
    if (motion != nullptr && motion->phase != Motion::Phase::kStopping &&
        (motion->caller != caller.name ||
         motion->request.kind == MotionKind::kJog)) {
      return AboutAxis(
          name, Error(Reason::kBusy,
                      "another client is moving it; wait, or call Stop"));
    }
  }
  if (holder.empty()) holder = CutUtf8(caller.name, kLongestQuotedName);
  return leases_.Acquire(std::move(axes), std::move(holder), ttl);
}

void Cell::OnLeaseChange(const Lease& lease, bool expired) {
  if (expired)
    log_.Write(
        {LogLevel::kWarning, "lease expired", {{"holder", lease.holder}}});
  for (const std::string& name : lease.axes) {
    const auto axis = FindAxis(name);
    if (!axis.ok()) continue;
    const auto run = (*axis)->run();
    if (expired && run && run->motion()->lease == lease.token) {
      run->Abort(
          Error(Reason::kLeaseExpired,
                "its lease expired; renew a lease within its time to live"));
    }
    (*axis)->Publish();
  }
}

}  // namespace actuator

#include "server/http/control.h"

#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator::http {
namespace {

constexpr int kIdDigits = 32;

absl::Status FellSilent() {
  return Error(Reason::kHeartbeatLost,
               "the page was not heard within the axis's jog_heartbeat; press "
               "again");
}

absl::Status Forgotten() {
  return Error(Reason::kNoSuchMotion,
               "that press ended long ago, or the gateway has restarted");
}

}  // namespace

absl::StatusOr<std::shared_ptr<Axis>> Control::Admit(
    const PageCommand& command, const Identity& who) const {
  if (command.stops()) return std::shared_ptr<Axis>();
  if (who.role < Role::kOperator) {
    return Error(
        Reason::kPermissionDenied,
        absl::StrFormat("%s needs the role operator, and %s has the role %s",
                        command.name, who.name, RoleName(who.role)));
  }
  if (!who.MayUse(command.request.axis)) {
    return Error(Reason::kPermissionDenied,
                 who.name +
                     " may not use this axis; see `axes` in its [[client]] "
                     "table");
  }
  if (entries_.size() >= kMostPresses) {
    return Error(Reason::kOverloaded,
                 "the gateway has had too many presses; try again in a moment");
  }
  return cell_.FindAxis(command.request.axis);
}

absl::StatusOr<PressState> Control::Begin(PageCommand command,
                                          const Identity& who,
                                          const Credentials& credentials) {
  const auto axis = Admit(command, who);
  const auto press =
      std::make_shared<Press>(cell_, log_, std::move(command), who.name);
  if (!axis.ok()) {
    press->Refuse(axis.status());
    return axis.status();
  }
  if (press->command().stops()) press->Hold();

  const auto entry =
      entries_.try_emplace(RandomHex(kIdDigits), cell_.scheduler()).first;
  Entry& fresh = entry->second;
  fresh.press = press;
  fresh.who = who;
  fresh.credentials = credentials;
  if (*axis) {
    fresh.heartbeat = (*axis)->settings().jog_heartbeat;
    // A stop from any client cancels a motion that has not yet started.
    fresh.stops = (*axis)->stop_requests().Subscribe([&waiting = *press] {
      if (waiting.started() || !waiting.command().moves()) return;
      waiting.End(Error(Reason::kStopped, "a stop came first"));
    });
  }
  Extend(entry);
  return StateOf(entry);
}

absl::StatusOr<PressState> Control::Hold(const std::string& id) {
  const auto entry = entries_.find(id);
  if (entry == entries_.end()) return Forgotten();
  Press& press = *entry->second.press;
  Scheduler& clock = cell_.scheduler();
  const TimePoint deadline = entry->second.deadline;
  // If the gateway was held up, the deadline may have passed before its timer
  // has run, and this press's release may be waiting behind this request.
  const bool late = clock.Now() >= deadline ||
                    (!press.started() &&
                     clock.HeldUpSince(deadline - entry->second.heartbeat));
  if (late) press.End(FellSilent());
  Extend(entry);
  if (!late) press.Hold();
  return StateOf(entry);
}

absl::StatusOr<PressState> Control::Release(const std::string& id) {
  const auto entry = entries_.find(id);
  if (entry == entries_.end()) return Forgotten();
  entry->second.press->Release();
  Extend(entry);
  return StateOf(entry);
}

void Control::OnReload(bool still_on) {
  for (const auto& [id, entry] : entries_) {
    const auto now = access_.Authenticate(entry.credentials);
    if (!still_on) {
      entry.press->End(
          Error(Reason::kStopped, "a reload switched [http] control off"));
    } else if (!now.ok() || !now->Covers(entry.who)) {
      entry.press->End(Error(Reason::kStopped,
                             "a reload took some of its client's rights away"));
    } else if (!entry.press->started()) {
      entry.press->End(
          Error(Reason::kStopped, "a reload came first; press again"));
    }
  }
}

void Control::Extend(Entries::iterator entry) {
  Entry& held = entry->second;
  held.deadline = cell_.scheduler().Now() + held.heartbeat;
  held.timer.At(held.deadline, [this, entry] {
    entry->second.press->End(FellSilent());
    entry->second.timer.After(kMemory,
                              [this, entry] { entries_.erase(entry); });
  });
}

PressState Control::StateOf(Entries::const_iterator entry) {
  return {entry->first, entry->second.heartbeat, entry->second.press->result()};
}

}  // namespace actuator::http

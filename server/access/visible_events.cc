#include "server/access/visible_events.h"

#include <algorithm>

namespace actuator {
namespace {

bool Matches(const Event& event, const Identity& who, const EventQuery& query) {
  if (query.before_id != 0 && event.id >= query.before_id) return false;
  if (event.kind == EventKind::kReload) return true;
  return who.MayUse(event.axis) &&
         (query.axes.empty() || query.axes.contains(event.axis));
}

Event Censored(Event event, const Identity& who, bool with_frames) {
  // Frames need the right to every axis that was on the line at the time. A
  // reload may have moved some since.
  const auto may_use = [&](const auto& axis) { return who.MayUse(axis); };
  if (!with_frames ||
      (event.frames && !std::ranges::all_of(event.frames->axes, may_use))) {
    event.frames = nullptr;
  }
  // A reload's message may name any axis, and may quote the file.
  const bool may_reload = who.role == Role::kEngineer && who.axes.empty();
  if (event.kind == EventKind::kReload && !may_reload) {
    event.message = event.reason ? "the old configuration stays in force"
                                 : "the configuration was read again";
  }
  return event;
}

}  // namespace

std::vector<Event> VisibleEvents(const EventLog& log, const Identity& who,
                                 const EventQuery& query) {
  const size_t limit = query.frames
                           ? std::min(query.limit, EventQuery::kMostWithFrames)
                           : query.limit;
  std::vector<Event> found;
  for (auto event = log.events().rbegin();
       event != log.events().rend() && event->id > query.after_id &&
       found.size() < limit;
       ++event) {
    if (Matches(*event, who, query))
      found.push_back(Censored(*event, who, query.frames));
  }
  std::ranges::reverse(found);
  return found;
}

}  // namespace actuator

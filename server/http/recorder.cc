#include "server/http/recorder.h"

#include <algorithm>

namespace actuator::http {

TraceExcerpt Recorder::Read(const LineSettings& line, uint64_t from) {
  if (!subscription_) {
    subscription_ = cell_.frames().Subscribe(
        [this](const FrameEvent& frame) { Record(frame); });
    timer_.After(kRecordFor, [this] { ForgetUnasked(); });
  }
  Tape& tape = tapes_[line.name];
  tape.asked = cell_.scheduler().Now();

  TraceExcerpt excerpt{.line = line, .next = tape.next};
  const uint64_t oldest = tape.next - tape.frames.size();
  // A number beyond the end comes from a recording that has since been dropped.
  if (from == 0 || from > tape.next) from = oldest;
  excerpt.missed = oldest - std::min(from, oldest);
  const auto count = static_cast<int>(tape.next - std::max(from, oldest));
  excerpt.frames.assign(tape.frames.end() - count, tape.frames.end());
  return excerpt;
}

void Recorder::Record(const FrameEvent& frame) {
  const auto found = tapes_.find(frame.line.name);
  if (found == tapes_.end()) return;
  Tape& tape = found->second;
  if (tape.frames.size() == kMostFrames) tape.frames.pop_front();
  tape.frames.push_back({frame.time, frame.kind,
                         std::string(frame.bytes.substr(0, kLongestFrame))});
  ++tape.next;
}

void Recorder::ForgetUnasked() {
  const TimePoint horizon = cell_.scheduler().Now() - kRecordFor;
  std::erase_if(tapes_, [horizon](const auto& entry) {
    return entry.second.asked <= horizon;
  });
  if (tapes_.empty()) {
    subscription_.reset();
  } else {
    timer_.After(kRecordFor, [this] { ForgetUnasked(); });
  }
}

}  // namespace actuator::http

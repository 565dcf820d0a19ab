#ifndef ACTUATORD_SERVER_LINE_EXCHANGER_H_
#define ACTUATORD_SERVER_LINE_EXCHANGER_H_

#include <atomic>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "drivers/channel.h"
#include "drivers/driver.h"
#include "server/line/job.h"
#include "server/line/late_replies.h"
#include "server/line/line_settings.h"
#include "server/line/line_stats.h"
#include "server/line/request_queue.h"
#include "server/line/stalls.h"
#include "server/line/trace.h"
#include "server/line/transport.h"
#include "server/runtime/observers.h"
#include "server/runtime/scheduler.h"

namespace actuator {

// Runs a line's exchanges one at a time: sends the next request, and gives it
// its own reply, a retry or a timeout.
class Exchanger {
 public:
  // What the wire has shown since the last answer.
  struct Silence {
    TimePoint since;
    int unanswered = 0;
    bool garbage = false;
  };

  // It pauses and calls `renew_connection` when only a new connection can rule
  // out a stalled reply, or a request that leaves late.
  Exchanger(const LineSettings& settings, LineDriver& driver,
            Transport& transport, Scheduler& scheduler,
            Callback renew_connection);
  ~Exchanger() { *busy_ = false; }

  // The port has opened. A renewed connection goes on where the last left off.
  void Resume(bool renewed);
  // The port has closed, which fails the exchange on the wire.
  void Suspend(const absl::Status& why);
  void FailQueued(const absl::Status& why);
  void OnData(std::string_view bytes);

  void Submit(Ticket& ticket);
  // Only if it is still queued.
  void Withdraw(Ticket& ticket, const absl::Status& why);
  absl::Status SetBaud(int baud);

  int baud() const { return baud_; }
  const Silence& silence() const { return silence_; }
  int TimeoutsInARow(int address) const;
  // Whether the line or the gateway has since been held up for so long that no
  // start may rest on what was read at `time`.
  bool IsOutdated(TimePoint time) const;
  size_t queue_depth() const { return queue_.size(); }
  // For any thread: a reply, or the end of a gap, must come before the next
  // request can leave.
  std::shared_ptr<const std::atomic<bool>> busy() const { return busy_; }
  LineStats& stats() { return stats_; }
  const LineStats& stats() const { return stats_; }
  Observers<const FrameEvent&>& frames() { return frames_; }

 private:
  void Resolve(Ticket& ticket, absl::Status status);
  void FailUnanswered(Ticket& ticket, const absl::Status& why);
  void PumpAt(TimePoint when);
  void Pump();
  // Fails if the request must not be sent after all.
  absl::Status Clear(const Ticket& ticket);
  void Send(Ticket& ticket);
  void Write(const Request& request);
  void SendBreak(Ticket& ticket);
  void OnFrame(const Frame& frame);
  void OnDeadline();
  void EndExchange(bool succeeded);
  void Trace(FrameKind kind, std::string_view bytes);
  Duration WireTime(size_t bytes) const;

  const LineSettings& settings_;
  LineDriver& driver_;
  Transport& transport_;
  Scheduler& scheduler_;
  const Callback renew_connection_;

  bool suspended_ = true;
  const std::shared_ptr<std::atomic<bool>> busy_ =
      std::make_shared<std::atomic<bool>>();
  int baud_;
  RequestQueue queue_;
  LateReplies late_replies_;
  Stalls stalls_;
  TimePoint idle_since_;
  std::vector<Ticket*> on_wire_;  // The first was sent; the rest share it.
  TimePoint sent_at_;
  TimePoint deadline_;
  bool reply_in_doubt_ = false;
  // Nothing shows yet that these have arrived.
  bool command_since_answer_ = false;
  std::vector<Request> stops_since_answer_;  // Those that await no reply.
  TimePoint last_heard_;
  TimePoint waiting_for_quiet_since_ = kNever;
  std::deque<std::string> recently_sent_;
  Timer pump_timer_;
  Timer deadline_timer_;
  Silence silence_;
  std::map<int, int> timeouts_in_a_row_;  // By address.
  LineStats stats_;
  Observers<const FrameEvent&> frames_;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_LINE_EXCHANGER_H_

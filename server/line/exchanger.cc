#include "server/line/exchanger.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"

namespace actuator {
namespace {

// Requests that await no reply follow each other closely, so an echo can be
// several requests behind.
constexpr size_t kEchoesRemembered = 24;
// A port that never falls quiet must not hold up a stop.
constexpr Duration kLongestWaitForQuiet = std::chrono::milliseconds(5);

// Beyond what a timeout and a late reply can hold it back.
constexpr Duration kLongestWaitToStart = std::chrono::milliseconds(400);

bool MayCommand(Priority rank) {
  return rank >= Priority::kStart && rank != Priority::kPoll;
}

}  // namespace

Exchanger::Exchanger(const LineSettings& settings, LineDriver& driver,
                     Transport& transport, Scheduler& scheduler,
                     Callback renew_connection)
    : settings_(settings),
      driver_(driver),
      transport_(transport),
      scheduler_(scheduler),
      renew_connection_(std::move(renew_connection)),
      baud_(settings.port.baud),
      stalls_(kLongestWaitToStart + 2 * settings.timeout),
      pump_timer_(scheduler),
      deadline_timer_(scheduler) {}

void Exchanger::Resume(bool renewed) {
  driver_.framer().Reset();
  late_replies_.RuleOutStall();
  if (!renewed) {
    baud_ = settings_.port.baud;
    silence_ = {.since = silence_.since};
  }
  if (baud_ != settings_.port.baud) transport_.SetBaud(baud_).IgnoreError();
  command_since_answer_ = false;
  if (!renewed) stops_since_answer_.clear();
  // They may have gone with the old connection, and their jobs would take the
  // next answer for proof that they arrived.
  for (const Request& stop : stops_since_answer_) {
    Write(stop);
    late_replies_.Expect(stop, scheduler_.Now() + settings_.timeout * 3 / 2,
                         false);
  }
  suspended_ = false;
  PumpAt(TimePoint());
}

void Exchanger::Suspend(const absl::Status& why) {
  suspended_ = true;
  *busy_ = false;
  deadline_timer_.Cancel();
  if (!on_wire_.empty()) {
    if (on_wire_.front()->request.baud != 0)
      transport_.SetBaud(baud_).IgnoreError();
    late_replies_.Expect(on_wire_.front()->request,
                         deadline_ + settings_.timeout, false);
  }
  for (Ticket* ticket : std::exchange(on_wire_, {}))
    FailUnanswered(*ticket, why);
}

void Exchanger::FailQueued(const absl::Status& why) {
  for (Ticket* ticket : queue_.RemoveIf([](const Ticket&) { return true; })) {
    FailUnanswered(*ticket, why);
  }
}

absl::Status Exchanger::SetBaud(int baud) {
  RETURN_IF_ERROR(transport_.SetBaud(baud));
  baud_ = baud;
  return absl::OkStatus();
}

void Exchanger::Submit(Ticket& ticket) {
  ticket.queued_at = scheduler_.Now();
  queue_.Push(ticket);
  if (on_wire_.empty()) PumpAt(TimePoint());
}

void Exchanger::Withdraw(Ticket& ticket, const absl::Status& why) {
  if (queue_.Remove(ticket)) FailUnanswered(ticket, why);
}

void Exchanger::Resolve(Ticket& ticket, absl::Status status) {
  ticket.status = std::move(status);
  scheduler_.Post([&ticket] { ticket.waiter.resume(); });
}

int Exchanger::TimeoutsInARow(int address) const {
  const auto found = timeouts_in_a_row_.find(address);
  return found == timeouts_in_a_row_.end() ? 0 : found->second;
}

void Exchanger::FailUnanswered(Ticket& ticket, const absl::Status& why) {
  if (ticket.reply.attempts == 0) return Resolve(ticket, why);
  Resolve(ticket,
          Error(Reason::kOutcomeUnknown,
                absl::StrFormat("sent, but not answered: %s", why.message())));
}

// A timer, so that jobs which were just answered have asked again by then, and
// priority holds between the frames of a job.
void Exchanger::PumpAt(TimePoint when) {
  pump_timer_.At(when, [this] {
    Pump();
    *busy_ = !on_wire_.empty() || waiting_for_quiet_since_ != kNever;
  });
}

void Exchanger::Pump() {
  if (suspended_ || !on_wire_.empty() || queue_.size() == 0) {
    waiting_for_quiet_since_ = kNever;
    return;
  }
  const TimePoint now = scheduler_.Now();
  waiting_for_quiet_since_ = std::min(waiting_for_quiet_since_, now);
  const TimePoint quiet =
      std::min(last_heard_, waiting_for_quiet_since_ + kLongestWaitForQuiet) +
      std::max(settings_.gap,
               FromSeconds(1.0 * settings_.protocol->gap_bits / baud_));
  if (now < quiet) return PumpAt(quiet);
  waiting_for_quiet_since_ = kNever;

  TimePoint next_release = late_replies_.Expire(now);
  // After a hold-up, a command's caller may be about to turn out to have left.
  const std::optional<TimePoint> caught_up = scheduler_.CatchingUpUntil();
  next_release = std::min(next_release, caught_up.value_or(kNever));
  Ticket* ticket = queue_.Pop([&](const Ticket& waiting) {
    if (caught_up && MayCommand(waiting.Rank())) return false;
    return waiting.stop_frame || !late_replies_.Confuses(waiting.request, now);
  });
  if (ticket == nullptr) return PumpAt(next_release);
  stalls_.Note(std::max(ticket->queued_at, std::exchange(idle_since_, now)),
               now);
  if (ticket->break_length > Duration::zero()) return SendBreak(*ticket);
  if (late_replies_.NeedsNewConnection(ticket->request, now)) {
    queue_.Push(*ticket);
    suspended_ = true;
    return renew_connection_();
  }
  if (const absl::Status cleared = Clear(*ticket); !cleared.ok()) {
    FailUnanswered(*ticket, cleared);
    return PumpAt(TimePoint());
  }
  Send(*ticket);
}

absl::Status Exchanger::Clear(const Ticket& ticket) {
  if (ticket.reply.attempts > ticket.job.retries())
    return Error(Reason::kOffline, "it was not sent again");
  if (const auto reading = ticket.job.rests_on();
      reading && IsOutdated(*reading)) {
    return Error(Reason::kOffline,
                 "the line or the gateway was held up, so the start would have "
                 "come late; try again");
  }
  const int baud = ticket.request.baud;
  return baud == 0 ? absl::OkStatus() : transport_.SetBaud(baud);
}

bool Exchanger::IsOutdated(TimePoint time) const {
  return scheduler_.HeldUpSince(time) || stalls_.Outdate(time);
}

void Exchanger::Send(Ticket& ticket) {
  const Request& request = ticket.request;
  sent_at_ = scheduler_.Now();
  Write(request);
  // Where silence ends a frame, its repeat would run into the next request and
  // spoil both. There a driver must follow it with a stop that is answered.
  if (ticket.stop_frame && !request.match &&
      settings_.protocol->gap_bits == 0 &&
      std::ranges::count(stops_since_answer_, request.bytes, &Request::bytes) ==
          0) {
    stops_since_answer_.push_back(request);
  }
  command_since_answer_ |=
      !ticket.job.stops() &&
      (!request.repeatable || ticket.job.priority() <= Priority::kCommand);

  on_wire_.push_back(&ticket);
  if (request.shareable) {
    const auto sharers = queue_.RemoveIf([&](const Ticket& other) {
      return other.request.shareable && other.request.bytes == request.bytes;
    });
    on_wire_.insert(on_wire_.end(), sharers.begin(), sharers.end());
  }
  const Duration waited = sent_at_ - ticket.queued_at;
  stats_.queue_wait.Add(waited);
  if (ticket.stop_frame && ticket.reply.attempts == 0) {
    stats_.stop_latency.Add(waited);
  }
  for (Ticket* sharer : on_wire_) {
    ++sharer->reply.attempts;
    sharer->job.NoteSent(request);
  }
  ticket.reply.frames.clear();
  ++stats_.exchanges;
  stats_.retries += ticket.reply.attempts > 1 ? 1 : 0;
  stats_.eeprom_writes += request.writes_eeprom ? 1 : 0;

  // If it takes an earlier request's reply, its own is still to come.
  reply_in_doubt_ =
      ticket.reply.attempts > 1 || late_replies_.Confuses(request, sent_at_);
  deadline_ = sent_at_ + WireTime(request.bytes.size()) + request.quiet_after;
  if (request.match) {
    deadline_ += WireTime(request.reply_bytes) + settings_.timeout +
                 request.extra_timeout;
  }
  deadline_timer_.At(deadline_, [this] { OnDeadline(); });
}

void Exchanger::Write(const Request& request) {
  transport_.Write(request.bytes);
  stats_.bytes_sent += request.bytes.size();
  if (recently_sent_.size() == kEchoesRemembered) recently_sent_.pop_front();
  recently_sent_.push_back(request.bytes);
  driver_.framer().OnSent(request.bytes);
  Trace(FrameKind::kSent, request.bytes);
}

void Exchanger::SendBreak(Ticket& ticket) {
  if (absl::Status status = transport_.SetBreak(true); !status.ok()) {
    Resolve(ticket, std::move(status));
    return PumpAt(TimePoint());
  }
  sent_at_ = scheduler_.Now();
  on_wire_.push_back(&ticket);
  deadline_timer_.After(ticket.break_length, [this] {
    transport_.SetBreak(false).IgnoreError();
    EndExchange(true);
  });
}

void Exchanger::OnData(std::string_view bytes) {
  last_heard_ = scheduler_.Now();
  stats_.bytes_received += bytes.size();
  for (const Frame& frame : driver_.framer().Feed(bytes)) OnFrame(frame);
}

void Exchanger::OnFrame(const Frame& frame) {
  if (!frame.no_echo &&
      std::ranges::find(recently_sent_, frame.bytes) != recently_sent_.end()) {
    ++stats_.echoes;
    return Trace(FrameKind::kEcho, frame.bytes);
  }
  if (!frame.intact) {
    ++stats_.bad_frames;
    silence_.garbage = true;
    return Trace(FrameKind::kBad, frame.bytes);
  }
  Ticket* ticket = on_wire_.empty() ? nullptr : on_wire_.front();
  const Match match =
      ticket != nullptr && ticket->request.match
          ? ticket->request.match(frame.bytes, ticket->reply.frames)
          : Match::kForeign;
  if (match == Match::kForeign) {
    if (driver_.OnUnclaimed(frame.bytes)) {
      return Trace(FrameKind::kReceived, frame.bytes);
    }
    ++stats_.stray_frames;
    silence_.garbage = true;
    return Trace(FrameKind::kStray, frame.bytes);
  }

  Trace(FrameKind::kReceived, frame.bytes);
  constexpr size_t kMostFrames = 256;
  if (ticket->reply.frames.size() < kMostFrames) {
    ticket->reply.frames.push_back(frame.bytes);
  }
  if (match == Match::kPartial) return;
  if (ticket->request.baud == 0) silence_ = {.since = last_heard_};
  command_since_answer_ = false;
  stops_since_answer_.clear();
  timeouts_in_a_row_.erase(ticket->request.address);
  late_replies_.RuleOutStall();
  if (reply_in_doubt_) late_replies_.Expect(ticket->request, deadline_, false);
  EndExchange(true);
}

void Exchanger::OnDeadline() {
  const Request& request = on_wire_.front()->request;
  // A whole timeout, and a margin for the adapter's own delays.
  const TimePoint latest = scheduler_.Now() + settings_.timeout * 3 / 2 +
                           WireTime(request.reply_bytes);
  late_replies_.Expect(request, latest, request.match && transport_.CanStall());
  if (!request.match) return EndExchange(true);

  if (const std::string rest = driver_.framer().Reset(); !rest.empty()) {
    OnFrame({rest, false});
  }
  if (!request.timeout_ends_reply) {
    ++stats_.timeouts;
    ++silence_.unanswered;
    ++timeouts_in_a_row_[request.address];
    Trace(FrameKind::kTimeout, "");
    // What is given up must not leave later. A server may just be slow to
    // acknowledge, so a mere poll does not cost it the connection.
    if ((command_since_answer_ || !transport_.CanStall()) &&
        transport_.HoldsOutput()) {
      suspended_ = true;
      renew_connection_();
    }
  }
  EndExchange(request.timeout_ends_reply);
}

void Exchanger::EndExchange(bool succeeded) {
  deadline_timer_.Cancel();
  idle_since_ = scheduler_.Now();
  if (!succeeded) stalls_.Note(sent_at_, idle_since_);
  const Duration took = idle_since_ - sent_at_;
  stats_.exchange_time.Add(took);
  const Ticket* sent = on_wire_.front();
  if (sent->request.baud != 0) transport_.SetBaud(baud_).IgnoreError();
  for (Ticket* ticket : on_wire_) {
    Job& job = ticket->job;
    job.tally().wire_time += took;
    job.tally().timeouts += succeeded ? 0 : 1;
    if (succeeded) {
      if (ticket != sent) ticket->reply.frames = sent->reply.frames;
      Resolve(*ticket, absl::OkStatus());
    } else if (ticket->request.repeatable &&
               ticket->reply.attempts <= job.retries() && job.Usable().ok()) {
      Submit(*ticket);
    } else {
      Resolve(*ticket, Error(Reason::kOutcomeUnknown,
                             "the controller did not answer in time"));
    }
  }
  on_wire_.clear();
  PumpAt(TimePoint());
}

void Exchanger::Trace(FrameKind kind, std::string_view bytes) {
  frames_.Emit({settings_, scheduler_.Now(), kind, bytes});
}

Duration Exchanger::WireTime(size_t bytes) const {
  constexpr int kStartAndDataBits = 9;
  const int bits = kStartAndDataBits + settings_.port.stop_bits +
                   (settings_.port.parity == Parity::kNone ? 0 : 1);
  return FromSeconds(static_cast<double>(bytes) * bits / baud_);
}

}  // namespace actuator

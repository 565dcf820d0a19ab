#include "client-examples/actuatorctl/check/trial.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <thread>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "client-examples/actuatorctl/cli/failure.h"
#include "client-examples/actuatorctl/cli/terminal.h"

namespace actuator::ctl::check {
namespace {

using Clock = std::chrono::steady_clock;

// As a share of the course: further off is another place.
constexpr double kElsewhere = 0.1;
// A move is stopped after so many times its time, and a second.
constexpr double kOverdue = 3;
constexpr double kLongestAtUnknownSpeed = 30;  // Seconds.

double SecondsSince(Clock::time_point then) {
  return std::chrono::duration<double>(Clock::now() - then).count();
}

}  // namespace

Trial::Trial(Subject& subject, AxisFacts axis, Owns owns)
    : subject_(subject),
      axis_(std::move(axis)),
      owns_(std::move(owns)),
      before_(subject.State()) {}

void Trial::Set(const std::string& name, Verdict verdict, std::string seen,
                std::string advice) {
  if (!subject_.trouble().ok()) return;
  report_.Set(name, verdict, std::move(seen), std::move(advice));
}

void Trial::Held(const std::string& name, std::string seen) {
  Set(name, Verdict::kHeld, std::move(seen), "");
}

void Trial::NotHeld(const std::string& name, std::string seen,
                    std::string advice) {
  Set(name, Verdict::kNotHeld, std::move(seen), std::move(advice));
}

void Trial::NotTestable(const std::string& name, std::string reason) {
  Set(name, Verdict::kNotTestable, "", std::move(reason));
}

void Trial::Expect(bool held, const std::string& name, std::string seen,
                   std::string advice) {
  if (held) return Held(name, std::move(seen));
  NotHeld(name, std::move(seen), std::move(advice));
}

void Trial::JudgeLimits(double low, double high) {
  const double scale = (axis_.invert ? -1 : 1) / MillimetresPer(axis_.unit);
  const double one_end = axis_.offset + (low * scale);
  const double other_end = axis_.offset + (high * scale);
  const double least = std::min(one_end, other_end);
  const double most = std::max(one_end, other_end);
  const double slack = axis_.resolution / 2;
  const bool inside = axis_.min && axis_.max && *axis_.min >= least - slack &&
                      *axis_.max <= most + slack;
  Expect(inside, "stroke",
         absl::StrFormat("%g to %g %s", least, most, axis_.unit),
         "set min and max within these. If they are not the actuator's stroke, "
         "the scale is wrong");
  // With the scale too fine, a small move is a long one.
  if (axis_.min && axis_.max && most - least < (*axis_.max - *axis_.min) / 2) {
    Halt("the controller's limits span less than half of min to max");
  }
}

void Trial::Halt(const std::string& reason) {
  if (halted()) return;
  halt_ = reason;
  Note("Nothing more will move: " + reason + ".");
}

std::string Trial::halt_reason() const {
  return halt_.empty() && halted() ? "the check was cut short" : halt_;
}

bool Trial::Confirm(const std::string& question) {
  if (halted()) return false;
  const auto answer = subject_.Ask(question + " [yes/no]");
  if (answer && ParseYes(*answer) == true) return true;
  Halt(answer ? "the answer was not yes" : "there was no answer");
  return false;
}

bool Trial::Offer(std::initializer_list<const char*> findings,
                  const std::string& question) {
  if (!subject_.trouble().ok()) return false;
  const auto answer = subject_.Ask(question + " [yes/no, which skips it]");
  const bool yes = answer && ParseYes(*answer) == true;
  for (const char* name : findings) {
    // With no reason of its own, it gets that of the check's end.
    NotTestable(name, yes ? "" : "you skipped it");
  }
  return yes;
}

bool Trial::Await(double seconds, const std::function<bool()>& done) {
  constexpr std::chrono::milliseconds kPause{20};
  const Clock::time_point began = Clock::now();
  while (subject_.trouble().ok()) {
    const bool last = SecondsSince(began) > seconds;
    if (done()) return true;
    if (last) break;
    std::this_thread::sleep_for(kPause);
  }
  return false;
}

void Trial::BeginExtras() { frames_before_extras_ = frames_.size(); }

size_t Trial::Listen() {
  frames_ = subject_.Frames();
  return frames_.size();
}

// A question can wait for long, and the person agreed to a move from here.
bool Trial::IsAsLeft() {
  const AxisState now = subject_.State();
  const AxisState& left = steps_.empty() ? before_ : steps_.back().after;
  return now.online && now.at_rest && now.homed == left.homed &&
         (!now.homed || std::abs(now.position - left.position) <=
                            kElsewhere * std::abs(course_.distance));
}

bool Trial::IsOverdue(const Step& step, double seconds_under_way) const {
  if (step.purpose != Purpose::kOut) return false;
  if (!step.order.numbers.contains("speed")) {
    return seconds_under_way > kLongestAtUnknownSpeed;
  }
  const double speed = std::min(step.order.numbers.at("speed"),
                                axis_.speed_limit.value_or(HUGE_VAL));
  return seconds_under_way >
         1 + (kOverdue * std::abs(course_.distance) / speed);
}

const Step* Trial::Run(Purpose purpose, const Order& order,
                       const std::function<bool(const AxisState&)>& stop_when) {
  if (!halted() && !IsAsLeft()) {
    Halt("something else has moved or changed the axis");
  }
  if (halted()) return nullptr;
  const double from = (steps_.empty() ? before_ : steps_.back().after).position;
  Listen();
  Step& step = steps_.emplace_back(Step{purpose, order, frames_.size()});
  const Clock::time_point began = Clock::now();
  Clock::time_point set_off = began;
  const absl::Status status = subject_.Run(order, [&] {
    const AxisState now = subject_.State();
    if (!now.online || now.at_rest || !axis_.interruptible) return false;
    if (std::abs(now.position - from) < axis_.resolution / 2) {
      set_off = Clock::now();
    } else if (order.gauged) {
      const std::optional<double> speed = subject_.Diagnostic("speed");
      if (speed) step.speeds.push_back(std::abs(*speed));
    }
    step.stopped =
        (stop_when && stop_when(now)) || IsOverdue(step, SecondsSince(set_off));
    return step.stopped;
  });
  step.seconds = SecondsSince(began);
  step.reason = ReasonOf(status);
  if (!status.ok() && step.reason.empty()) step.reason = "INTERNAL";
  step.after = subject_.State();
  Listen();
  step.end_frame = frames_.size();

  const bool foreseen =
      status.ok() || (stop_when && step.stopped && step.reason == "STOPPED") ||
      std::ranges::count(order.may_end_in, step.reason) != 0;
  if (!foreseen && !halted()) {
    // The message may name people and ports, so it stays out of the report.
    Note(DescribeFailure(status));
    NotHeld("calls", step.reason,
            "a call failed: see the message above, and `actuatorctl events`");
    Halt("a call ended in " + step.reason);
  }
  return &step;
}

const Step* Trial::Find(Purpose purpose) const {
  const auto found = std::ranges::find(steps_, purpose, &Step::purpose);
  return found == steps_.end() ? nullptr : &*found;
}

std::vector<Frame> Trial::Frames(size_t first, size_t end) const {
  std::vector<Frame> own;
  bool asked = false;
  for (size_t i = 0; i < std::min(end, frames_.size()); ++i) {
    const bool owned = owns_(frames_[i], asked);
    if (frames_[i].kind == Frame::Kind::kSent) asked = owned;
    if (owned && i >= first) own.push_back(frames_[i]);
  }
  return own;
}

std::vector<Exchange> Trial::Exchanges() const { return ToExchanges(Frames()); }

std::vector<Exchange> Trial::Exchanges(Purpose purpose) const {
  const Step* step = Find(purpose);
  if (step == nullptr) return {};
  return Exchanges(*step);
}

std::vector<Exchange> Trial::Exchanges(const Step& step) const {
  return ToExchanges(Frames(step.first_frame, step.end_frame));
}

std::string Figure(double value) { return absl::StrFormat("%g", value + 0.0); }

std::string Milliseconds(double seconds) {
  return Figure(std::round(std::max(seconds, 0.0) * 1000));
}

const char* TrueOrFalse(bool value) { return value ? "true" : "false"; }

double MillimetresPer(const std::string& unit) {
  static const std::map<std::string, double> kUnits = {
      {"in", 25.4}, {"cm", 10}, {"m", 1000}, {"um", 0.001}};
  return kUnits.contains(unit) ? kUnits.at(unit) : 1;
}

std::optional<bool> ParseYes(const std::string& answer) {
  const std::string word = absl::AsciiStrToLower(answer);
  if (word == "y" || word == "yes") return true;
  if (word == "n" || word == "no") return false;
  return std::nullopt;
}

}  // namespace actuator::ctl::check

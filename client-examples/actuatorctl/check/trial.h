#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_TRIAL_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_TRIAL_H_

#include <cstdint>
#include <deque>
#include <functional>
#include <initializer_list>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client-examples/actuatorctl/check/report.h"
#include "client-examples/actuatorctl/check/subject.h"

namespace actuator::ctl::check {

// The stretch that all moves keep to, in the axis's unit.
struct Course {
  double start = 0;
  double distance = 0;  // Signed.
  double speed = 0;

  double At(double share) const { return start + (share * distance); }
};

enum class Purpose : uint8_t {
  kServo,
  kHome,
  kOut,
  kStopOnTheWay,
  kStopAtRest,
  kPush,
  kStopPush,
  kBack,
  kLeaveHome,
  kStopHoming,
  kHomeAgain,
  kExtra,  // Of a thorough check.
};

// An order that was run, and what came of it.
struct Step {
  Purpose purpose = Purpose::kOut;
  Order order;
  size_t first_frame = 0;
  size_t end_frame = 0;
  double seconds = 0;
  bool stopped = false;  // By the check.
  std::string reason;    // The gateway's word for its failure, if any.
  AxisState after;
  std::vector<double> speeds;  // The diagnostic, if the order is gauged.
};

// One run of a check: its findings, its steps, and whether it may still move.
class Trial {
 public:
  using Owns = std::function<bool(const Frame& frame, bool asked)>;

  Trial(Subject& subject, AxisFacts axis, Owns owns);

  Subject& subject() { return subject_; }
  const AxisFacts& axis() const { return axis_; }
  Report& report() { return report_; }
  Course& course() { return course_; }
  const std::deque<Step>& steps() const { return steps_; }
  // The state that the check found.
  const AxisState& before() const { return before_; }
  // Axis keys for a replay, as TOML values.
  std::map<std::string, std::string>& keys() { return keys_; }

  void Held(const std::string& name, std::string seen = "");
  void NotHeld(const std::string& name, std::string seen, std::string advice);
  void NotTestable(const std::string& name, std::string reason);
  void Expect(bool held, const std::string& name, std::string seen,
              std::string advice);
  // Holds `min` and `max` against the controller's limits, in mm from home.
  void JudgeLimits(double low, double high);

  // Nothing moves after this. The first reason counts.
  void Halt(const std::string& reason);
  bool halted() const { return !halt_.empty() || !subject_.trouble().ok(); }
  std::string halt_reason() const;
  // Halts on anything but a yes.
  bool Confirm(const std::string& question);
  // Anything but a yes skips these findings, and the check goes on.
  bool Offer(std::initializer_list<const char*> findings,
             const std::string& question);
  // Asks `done` until it agrees, and says whether it did in time.
  bool Await(double seconds, const std::function<bool()>& done);

  // What comes after this depends on the person, so it cannot be replayed.
  void BeginExtras();
  size_t frames_before_extras() const { return frames_before_extras_; }

  // Null if it was not run. `stop_when` is asked while it runs. It halts on a
  // failure, but for a stop that was wanted and what the order may end in.
  const Step* Run(Purpose purpose, const Order& order,
                  const std::function<bool(const AxisState&)>& stop_when = {});
  const Step* Find(Purpose purpose) const;

  // Brings the frames up to date, and returns how many the line has had.
  size_t Listen();
  const std::vector<Frame>& line_frames() const { return frames_; }
  // This axis's, from one index of the line's frames to another.
  std::vector<Frame> Frames(size_t first = 0, size_t end = SIZE_MAX) const;
  std::vector<Exchange> Exchanges() const;
  // None if there is no such step.
  std::vector<Exchange> Exchanges(Purpose purpose) const;
  std::vector<Exchange> Exchanges(const Step& step) const;

 private:
  void Set(const std::string& name, Verdict verdict, std::string seen,
           std::string advice);
  bool IsAsLeft();
  bool IsOverdue(const Step& step, double seconds_under_way) const;

  Subject& subject_;
  AxisFacts axis_;
  Owns owns_;
  AxisState before_;
  Report report_;
  Course course_;
  std::deque<Step> steps_;
  std::vector<Frame> frames_;
  size_t frames_before_extras_ = SIZE_MAX;
  std::map<std::string, std::string> keys_;
  std::string halt_;
};

// The reason for a finding that only a thorough check tries.
inline constexpr const char* kIfThorough = "add --thorough";

// With up to six digits.
std::string Figure(double value);
std::string Milliseconds(double seconds);
const char* TrueOrFalse(bool value);
// The axis's unit in mm, for a controller that counts mm.
double MillimetresPer(const std::string& unit);
// "y" and "yes" are true, "n" and "no" false, in any letter case.
std::optional<bool> ParseYes(const std::string& answer);

}  // namespace actuator::ctl::check

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_CHECK_TRIAL_H_

#ifndef ACTUATORD_SERVER_MOTION_ARRIVAL_H_
#define ACTUATORD_SERVER_MOTION_ARRIVAL_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "drivers/motion.h"
#include "server/motion/progress.h"

namespace actuator {

// The only judge of a started motion: of its progress, its limits, and whether
// it has arrived, made contact or found home. Success needs evidence of its
// own, for controllers also say "at rest" before they have begun.
class Arrival {
 public:
  enum class Goal : uint8_t { kPosition, kContact, kHome };
  enum class State : uint8_t {
    kUnseen,  // Nothing has shown that it began.
    kUnderWay,
    kOver,
  };
  struct Expectation {
    Goal goal = Goal::kPosition;
    std::vector<double> waypoints;  // As in its Plan.
    double from = 0;                // As read.
    std::optional<double> base;     // Where it really was, if better known.
    bool relative = false;          // Even the least step must show as travel.
    int heading = 0;  // Of a rolling target, which never turns round.
    double tolerance = 0;
    double resolution = 0;
    std::optional<double> low;  // The soft limits, where they hold.
    std::optional<double> high;
    bool was_homed = false;
    bool acknowledged = true;
    bool done_after_miss = false;
    bool blind = false;  // It has no position while it moves.
    Duration dwell{};
    Duration stall_timeout{};
    TimePoint started;
  };

  explicit Arrival(Expectation expected);

  // Nothing while it runs; then OK, or why it did not arrive. The reading was
  // asked for at `asked`, and came at `now`.
  std::optional<absl::Status> Observe(const Reading& reading, TimePoint asked,
                                      TimePoint now);
  // A rolling target has moved on.
  void Retarget(double target, TimePoint now);

  State state() const { return state_; }
  // Whether, at its present speed, it is still well short of its target.
  bool cruising() const { return cruising_; }
  bool has_left() const;

 private:
  std::optional<absl::Status> Judge(const Reading& reading, TimePoint asked,
                                    TimePoint now);
  absl::Status Fault(const Reading& reading) const;
  void Track(double position, TimePoint now);
  absl::Status CheckUnderWay(const Reading& reading, TimePoint asked) const;
  bool IsAtPosition(const Reading& reading, bool steady, TimePoint asked) const;
  bool IsInContact(const Reading& reading) const;
  bool IsHome(const Reading& reading, TimePoint asked) const;
  std::optional<absl::Status> GiveUp(const Reading& reading,
                                     TimePoint asked) const;
  double PushStart() const;
  bool IsAtFarEnd(double position) const;
  double target() const { return expected_.waypoints.back(); }

  Expectation expected_;
  State state_ = State::kUnseen;
  Progress progress_;
  TimePoint aimed_;  // Earlier readings say nothing of this target.
  bool seen_unhomed_;
  std::optional<double> first_homed_at_;  // Since it was last seen unhomed.
  bool cruising_ = false;
  TimePoint resting_since_ = kNever;
  std::optional<double> last_position_;
  TimePoint last_position_time_;
};

}  // namespace actuator

#endif  // ACTUATORD_SERVER_MOTION_ARRIVAL_H_

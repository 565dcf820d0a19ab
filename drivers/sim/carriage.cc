#include "drivers/sim/carriage.h"

#include <algorithm>
#include <cmath>

#include "drivers/base/time.h"

namespace actuator::sim {
namespace {

constexpr double kTolerance = 1e-7;
// Keeps a speed of zero, and a run without end, inside the clock's range.
constexpr double kLeastSpeed = 1e-9;
constexpr double kLongestSeconds = 1e9;

double Square(double value) { return value * value; }

}  // namespace

Carriage::Carriage(double position, double low_end, double high_end)
    : low_end_(low_end),
      high_end_(high_end),
      rest_(position),
      range_{position, position} {
  travel_.target = position;
}

void Carriage::Start(const Travel& travel, TimePoint now) {
  const double velocity = Freeze(now);
  travel_ = travel;
  travelling_ = true;
  braking_ = false;
  leaves_at_ = velocity == 0 ? now + travel.delay : now;
  not_over_before_ = leaves_at_ + travel.least_time;
  Plan(velocity, now);
}

void Carriage::Brake(TimePoint now) {
  const double velocity = Freeze(now);
  travelling_ = braking_ = true;
  leaves_at_ = not_over_before_ = now;
  // A move that was to merge into the next one may need more room than it has.
  const double room = std::abs(travel_.target - rest_);
  if (travel_.exit_speed > 0 && room > kTolerance) {
    travel_.deceleration =
        std::max(travel_.deceleration, Square(velocity) / (2 * room));
  }
  Plan(velocity, now);
}

void Carriage::Halt(TimePoint now) {
  Freeze(now);
  travelling_ = false;
  end_.reset();
}

void Carriage::SetObstacle(std::optional<double> position, TimePoint now) {
  const double velocity = Freeze(now);
  obstacle_ = position;
  obstacle_above_ = position && *position >= rest_;
  Plan(velocity, now);
}

void Carriage::SetJammed(bool jammed, TimePoint now) {
  const double velocity = Freeze(now);
  jammed_ = jammed;
  Plan(jammed ? 0 : velocity, now);
}

void Carriage::Displace(double distance, TimePoint now) {
  const double velocity = Freeze(now);
  rest_ = std::clamp(rest_ + distance, low_end_, high_end_);
  if (obstacle_ && *obstacle_ != rest_) obstacle_above_ = *obstacle_ > rest_;
  Plan(velocity, now);
}

bool Carriage::InContact(TimePoint now) const {
  return obstacle_ && std::abs(Position(now) - *obstacle_) < kTolerance;
}

Extremes Carriage::Range(TimePoint now) const {
  Extremes range = range_;
  const auto widen = [&range](double position) {
    range.least_position = std::min(range.least_position, position);
    range.greatest_position = std::max(range.greatest_position, position);
  };
  const double from = Seconds(range_start_ - pieces_start_);
  const double until = Seconds(now - pieces_start_);
  double begins = 0;
  for (const Piece& piece : pieces_) {
    if (begins >= from && begins <= until) widen(piece.from.position);
    for (const double t : {std::max(from - begins, 0.0),
                           std::min(until - begins, piece.seconds)}) {
      if (begins > until || begins + piece.seconds < from) break;
      range.speed = std::max(
          range.speed, std::abs(piece.from.velocity + piece.acceleration * t));
    }
    begins += piece.seconds;
  }
  widen(Position(now));
  return range;
}

void Carriage::ResetRange(TimePoint now) {
  range_ = {Position(now), Position(now)};
  range_start_ = now;
}

Carriage::State Carriage::StateAt(TimePoint now) const {
  if (pieces_.empty()) return {rest_, 0};
  double t = Seconds(now - pieces_start_);
  if (t < 0) return {pieces_.front().from.position, 0};
  for (const Piece& piece : pieces_) {
    if (t < piece.seconds) {
      const double velocity = piece.from.velocity + piece.acceleration * t;
      return {piece.from.position + (piece.from.velocity + velocity) / 2 * t,
              velocity};
    }
    t -= piece.seconds;
  }
  return {rest_, 0};
}

// Drops the plan, stays where it had got to, and returns the velocity there.
double Carriage::Freeze(TimePoint now) {
  const State state = StateAt(now);
  range_ = Range(now);
  rest_ = state.position;
  pieces_.clear();
  return state.velocity;
}

void Carriage::Plan(double velocity, TimePoint now) {
  blocked_ = false;
  end_.reset();
  if (!travelling_ || (jammed_ && !braking_)) return;

  pieces_start_ = std::max(now, leaves_at_);
  if (!braking_) {
    PlanRamps(velocity);
  } else if (velocity != 0) {
    Append(velocity, 0, std::abs(velocity) / travel_.deceleration);
  }
  if (braking_) travel_.target = rest_;

  double seconds = 0;
  for (const Piece& piece : pieces_) seconds += piece.seconds;
  end_ = pieces_start_ +
         std::chrono::ceil<Duration>(
             std::chrono::duration<double>(std::min(seconds, kLongestSeconds)));
  if (!blocked_) end_ = std::max(*end_, not_over_before_);
}

void Carriage::PlanRamps(double velocity) {
  const double up = travel_.acceleration;
  const double down = travel_.deceleration;
  const double top = std::max(travel_.speed, kLeastSpeed);
  double exit = std::min(travel_.exit_speed, top);

  const double ahead = travel_.target - rest_;
  const double needed = (Square(velocity) - Square(exit)) / (2 * down);
  if (velocity != 0 &&
      (velocity * ahead <= 0 || needed > std::abs(ahead) + kTolerance)) {
    Append(velocity, 0, std::abs(velocity) / down);
    velocity = 0;
  }

  const double distance = std::abs(travel_.target - rest_);
  if (distance > kTolerance) {
    const double sign = travel_.target > rest_ ? 1 : -1;
    const double entry =
        velocity != 0
            ? std::abs(velocity)
            : std::min({travel_.entry_speed, top,
                        std::sqrt(Square(exit) + 2 * down * distance)});
    exit = std::min(exit, std::sqrt(Square(entry) + 2 * up * distance));
    const double peak =
        std::min(top, std::sqrt((2 * up * down * distance +
                                 down * Square(entry) + up * Square(exit)) /
                                (up + down)));
    const double first = std::abs(peak - entry) / (peak > entry ? up : down);
    const double last = std::max(peak - exit, 0.0) / down;
    const double level =
        distance - (entry + peak) / 2 * first - (peak + exit) / 2 * last;
    Append(sign * entry, sign * peak, first);
    Append(sign * peak, sign * peak, level / peak);
    Append(sign * peak, sign * exit, last);
  }
  if (!blocked_) rest_ = travel_.target;
}

void Carriage::Append(double from_velocity, double to_velocity,
                      double seconds) {
  if (blocked_ || seconds <= 0) return;
  const double acceleration = (to_velocity - from_velocity) / seconds;
  double low = low_end_;
  double high = high_end_;
  if (obstacle_ && obstacle_above_) high = std::min(high, *obstacle_);
  if (obstacle_ && !obstacle_above_) low = std::max(low, *obstacle_);

  double reaches = rest_ + (from_velocity + to_velocity) / 2 * seconds;
  if (reaches < low - kTolerance || reaches > high + kTolerance) {
    blocked_ = true;
    reaches = std::clamp(reaches, low, high);
    const double gap = reaches - rest_;
    const double impact = std::sqrt(
        std::max(Square(from_velocity) + 2 * acceleration * gap, 0.0));
    const double mean = (std::abs(from_velocity) + impact) / 2;
    seconds = mean > 0 ? std::abs(gap) / mean : 0;
  }
  pieces_.push_back({{rest_, from_velocity}, acceleration, seconds});
  rest_ = reaches;
}

}  // namespace actuator::sim

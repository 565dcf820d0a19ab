#include "drivers/sim/mechanism.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "drivers/base/time.h"

namespace actuator::sim {

Mechanism::Rail Mechanism::RailFor(double stroke) {
  constexpr double kOvertravel = 5;
  return {-kOvertravel, stroke + kOvertravel};
}

double Mechanism::ReadStroke(SettingsReader& settings) {
  return settings.Number("stroke", 500, 0.1, 100'000);
}

Mechanism::Mechanism(Link& link, SettingsReader& settings, Rail rail)
    : link_(link),
      carriage_(
          settings.Number("start_position", 0, rail.low_end, rail.high_end),
          rail.low_end, rail.high_end),
      homing_time_(settings.Milliseconds("homing_ms", 0)) {}

void Mechanism::RunEvent() {
  const bool paused = pause_end_.has_value();
  const bool blocked = carriage_.blocked();
  Halt();
  if (paused) {
    OnPauseOver();
  } else {
    OnTravelOver(blocked);
  }
}

Truth Mechanism::GetTruth() const {
  Truth truth = tally_;
  truth.position = carriage_.Position(now());
  truth.counter = Counter();
  truth.velocity = carriage_.Velocity(now());
  truth.target = carriage_.travel().target;
  const Extremes range = carriage_.Range(now());
  truth.least_position = range.least_position;
  truth.greatest_position = range.greatest_position;
  truth.greatest_speed = range.speed;
  truth.in_contact = carriage_.InContact(now());
  Describe(truth);
  return truth;
}

void Mechanism::SetObstacle(std::optional<double> position) {
  carriage_.SetObstacle(position, now());
}

void Mechanism::Displace(double distance) {
  carriage_.Displace(distance, now());
}

absl::Status Mechanism::Restart() {
  if (!GetTruth().powered) return NoPower();
  OnRestart();
  return absl::OkStatus();
}

void Mechanism::RestartIfArmed() {
  if (std::exchange(restart_armed_, false)) OnRestart();
}

int Mechanism::Hunt() const {
  if (hunting_ <= 0 || carriage_.Velocity(now()) != 0) return 0;
  return static_cast<int>(hunting_sequence_() % (2 * hunting_ + 1)) - hunting_;
}

double Mechanism::TargetCounter() const {
  return carriage_.travel().target + counter_offset_;
}

void Mechanism::SetCounter(double value) {
  counter_offset_ = value - carriage_.Position(now());
}

void Mechanism::Go(Travel travel) {
  travel.target -= counter_offset_;
  pause_end_.reset();
  carriage_.Start(travel, now());
}

void Mechanism::Seek(Travel travel) {
  if (homing_time_ > Duration::zero()) {
    // Leaves a tenth of the time for each ramp.
    const double tenth = Seconds(homing_time_) / 10;
    const double distance = std::abs(travel.target - carriage_.Position(now()));
    travel.speed = distance / (8 * tenth);
    travel.acceleration = travel.deceleration =
        std::max(travel.acceleration, travel.speed / tenth);
    travel.entry_speed = travel.exit_speed = 0;
    travel.least_time = homing_time_;
  }
  pause_end_.reset();
  carriage_.Start(travel, now());
}

void Mechanism::Pause(Duration length) { pause_end_ = now() + length; }

void Mechanism::Brake() {
  pause_end_.reset();
  carriage_.Brake(now());
}

void Mechanism::Halt() {
  pause_end_.reset();
  carriage_.Halt(now());
}

}  // namespace actuator::sim

#ifndef ACTUATORD_DRIVERS_SIM_IAI_MODBUS_AXIS_H_
#define ACTUATORD_DRIVERS_SIM_IAI_MODBUS_AXIS_H_

#include <cstdint>
#include <optional>

#include "drivers/sim/iai_modbus/alarms.h"
#include "drivers/sim/iai_modbus/clock.h"
#include "drivers/sim/iai_modbus/move.h"
#include "drivers/sim/iai_modbus/parameters.h"
#include "drivers/sim/iai_modbus/table.h"
#include "drivers/sim/mechanism.h"

namespace actuator::sim::iai_modbus {

// What the status block says of the motion.
struct Progress {
  bool done = false;     // PEND
  bool moving = false;   // MOVE
  bool homing = false;   // GHMS
  bool homed = false;    // HEND
  bool pushing = false;  // PUSH
  bool missed = false;   // PSFL
  bool at_current = false;
  std::optional<int> row{};  // That was reached.
};

// The motions of one controller, without its coils and registers. A command
// that cannot run raises an alarm.
class Axis : public Mechanism {
 protected:
  Axis(Link& link, SettingsReader& settings, double stroke, int baud);

  void Home();
  // Without `new_target`, a relative move under way keeps the one it has.
  void RunDirect(Move move, bool new_target);
  void RunRow(int number, bool homes_first);
  // A direction is 1 away from home and -1 toward it.
  void Inch(int direction);
  void Stop();
  // The position is stored if this stays on for long enough.
  void Teach(int row);
  void CancelTeach();

  // Levels.
  void SetServo(bool wanted);
  void SetPaused(bool paused);
  void SetJog(int direction);
  void SetSafetySpeed(bool on) { safety_speed_ = on; }

  void Alarm(int code);
  void Warn(int code) { alarms_.RaiseMinor(code, clock_.Stamp(now())); }
  void ResetAlarm();
  void PowerChanged(bool on);
  // As if the servo had been on for a long time.
  void SkipServoWait() { ready_at_ = {}; }
  // How long the reply to the present command takes. The status stays stale for
  // that long, and for `stale_done_ms` more.
  void set_reply_time(Duration time) { reply_time_ = time; }

  Progress Shown() const;
  std::int64_t Counts() const;
  std::int64_t PositionReading() const;
  bool servo_commanded() const { return servo_ && !IdledOff(); }
  bool Energised() const { return servo_commanded() && now() >= ready_at_; }
  bool IdledOff() const;
  bool PhaseFound() const { return phase_found_ || Energised(); }
  bool Active() const { return phase_ != Phase::kIdle; }
  bool teaching() const { return teach_row_.has_value(); }
  bool taught() const { return taught_; }
  const Move& move() const { return move_; }
  double travelled() const { return travelled_; }
  void Describe(Truth& truth) const override;

  const Parameters& parameters() const { return parameters_; }
  const Alarms& alarms() const { return alarms_; }
  Clock& clock() { return clock_; }
  const Clock& clock() const { return clock_; }
  Table& table() { return table_; }
  const Table& table() const { return table_; }

 private:
  enum class Goal : std::uint8_t { kHome, kPosition, kJog, kPush };
  enum class Phase : std::uint8_t {
    kIdle,
    kRunning,  // For a push, its approach.
    kCreeping,
    kSnagged,   // It shows contact, and will go on.
    kPressing,  // In contact, until the push time is over.
    kStalled,
    kStopping,
  };
  enum class MissClears : std::uint8_t { kAtStart, kAfterApproach, kAtContact };

  // These raise the alarm, and return false, if it cannot run.
  bool Admit();
  bool Aim(Move& move, Code bad_data);

  void Begin(Goal goal);
  void Run(const Move& move);
  void Jog();
  void Proceed();
  void Creep();
  void Rest(bool done);
  void Abandon();
  Move JogMove() const;
  Travel TravelTo(std::int64_t counts, std::int32_t speed) const;
  std::int64_t PushEnd(const Move& move) const;
  std::int64_t WithinLimits(std::int64_t counts) const;
  bool InBand() const;
  Progress Actual() const;
  void OnTravelOver(bool blocked) override;
  void OnPauseOver() override;

  Parameters parameters_;
  Alarms alarms_;
  Clock clock_;
  Table table_;
  int rows_;
  bool absolute_;
  Duration servo_ready_time_;
  Duration phase_finding_time_;
  Duration idle_off_time_;
  Duration stale_time_;
  Duration snag_time_;
  bool holds_at_limit_;
  bool push_bit_means_away_;
  bool move_clears_early_;
  bool done_with_servo_off_;
  bool rehoming_clears_homed_;
  bool push_outlasts_stop_;
  MissClears miss_clears_;
  int reading_error_;

  bool homed_;
  bool servo_wanted_ = false;
  bool servo_ = false;
  bool phase_found_ = false;
  TimePoint ready_at_;
  bool paused_ = false;
  bool safety_speed_ = false;
  int jog_ = 0;

  Phase phase_ = Phase::kIdle;
  Goal goal_ = Goal::kPosition;
  Move move_;  // Its target is absolute, and at rest the one that is held.
  bool row_follows_homing_ = false;
  bool snag_ahead_ = false;
  bool pressed_obstacle_ = false;
  bool done_ = false;
  bool pushing_ = false;
  bool holding_ = false;
  bool missed_ = false;
  TimePoint rest_since_;
  // Until then the status is as the command found it.
  TimePoint stale_until_;
  Progress stale_;
  Duration reply_time_{};

  std::optional<int> teach_row_;
  bool taught_ = false;
  double travelled_ = 0;  // In mm.
  double leg_began_at_ = 0;
};

}  // namespace actuator::sim::iai_modbus

#endif  // ACTUATORD_DRIVERS_SIM_IAI_MODBUS_AXIS_H_

#include "drivers/sim/iai_modbus/panel.h"

#include <cmath>
#include <initializer_list>
#include <utility>

namespace actuator::sim::iai_modbus {
namespace {

constexpr int kFirstCoil = 0x0400;
constexpr int kEmergencyCoil = 0x0400;
constexpr int kSafetySpeedCoil = 0x0401;
constexpr int kServoCoil = 0x0403;
constexpr int kResetCoil = 0x0407;
constexpr int kBrakeCoil = 0x0408;
constexpr int kPauseCoil = 0x040A;
constexpr int kHomeCoil = 0x040B;
constexpr int kRunCoil = 0x040C;
constexpr int kInchCoil = 0x0411;
constexpr int kTeachModeCoil = 0x0414;
constexpr int kTeachCoil = 0x0415;
constexpr int kJogAwayCoil = 0x0416;
constexpr int kJogHomeCoil = 0x0417;
// The coils of rows 1 to 7 come before this one, counting down.
constexpr int kRowZeroCoil = 0x041F;
constexpr int kControlCoil = 0x0427;
constexpr int kStopCoil = 0x042C;
constexpr int kRowNumberWord = 3;
constexpr int kRowCoils = 8;
constexpr int kFirstValvePattern = 4;

// The parallel inputs of PIO pattern 0.
constexpr int kBrakeInput = 1 << 9;
constexpr int kNoPauseInput = 1 << 12;
constexpr int kServoInput = 1 << 15;

// The safety circuit.
constexpr int kEmergencyInput = 1 << 0;
constexpr int kEnableReleased = 1 << 1;

constexpr int kIdleMilliamperes = 150;
constexpr int kRatedMilliamperes = 1200;

constexpr int WordOf(int coil) { return (coil - kFirstCoil) / 16; }
constexpr int MaskOf(int coil) { return 0x8000 >> (coil % 16); }

int Bits(std::initializer_list<std::pair<int, bool>> bits) {
  int word = 0;
  for (const auto& [bit, set] : bits) word |= set ? 1 << bit : 0;
  return word;
}

}  // namespace

Panel::Panel(Link& link, SettingsReader& settings, int baud)
    : Axis(link, settings, ReadStroke(settings), baud),
      manual_(settings.Choice<bool>("mode_switch",
                                    {{"auto", false}, {"manual", true}})),
      moves_without_control_(settings.Flag("moves_without_control", false)),
      inputs_always_start_(settings.Flag("inputs_always_start", false)),
      stop_coil_clears_(settings.Flag("stop_coil_clears", true)),
      start_coils_are_levels_(settings.Choice<bool>(
          "row_coils", {{"level", true}, {"edge", false}})),
      sets_reserved_bits_(settings.Flag("reserved_bits", true)),
      enable_switch_(settings.Choice<EnableSwitch>(
          "enable_switch", {{"shown", EnableSwitch::kShown},
                            {"undefined", EnableSwitch::kUndefined}})),
      speed_step_(settings.Number("speed_step", 2.5, 0.01, 10'000)),
      servo_blocked_(settings.Flag("start_servo_blocked", false)) {
  const bool servo_on = settings.Flag("start_servo_on", false);
  if (servo_on && !manual_) inputs_ = kServoInput | kNoPauseInput;
  Put(kServoCoil, servo_on);
  FollowInputs();
  SkipServoWait();
}

int Panel::DefinedBits(int index) {
  constexpr std::array<int, kControlWords> kDefined = {0xD1B8, 0x4FFF, 0x0308,
                                                       0x03FF};
  return kDefined[index];
}

bool Panel::DefinesCoil(int address) {
  return address >= kFirstCoil && WordOf(address) < kRowNumberWord &&
         (DefinedBits(WordOf(address)) & MaskOf(address)) != 0;
}

bool Panel::Coil(int address) const {
  return (words_[WordOf(address)] & MaskOf(address)) != 0;
}

void Panel::Put(int address, bool on) {
  std::uint16_t& word = words_[WordOf(address)];
  word = static_cast<std::uint16_t>(on ? word | MaskOf(address)
                                       : word & ~MaskOf(address));
}

bool Panel::InControl() const { return manual_ || Coil(kControlCoil); }

void Panel::WriteCoil(int address, bool on) {
  if (address == kStopCoil && on) ++tally().stops_received;
  if (on && !Coil(address) && (address == kHomeCoil || address == kRunCoil)) {
    RestartIfArmed();
  }
  const bool obeyed = address == kControlCoil || InControl() ||
                      (address == kStopCoil && TakesDirectMoves());
  if (!obeyed) return;
  const ControlWords before = words_;
  const bool had_control = InControl();
  Put(address, on);
  if (InControl() && !had_control && Active()) Stop();
  if (!InControl() && had_control) FollowInputs();
  Apply(before);
}

void Panel::WriteControlWord(int index, std::uint16_t value) {
  if (!InControl()) return;
  const ControlWords before = words_;
  words_[index] = static_cast<std::uint16_t>(value & DefinedBits(index));
  Apply(before);
}

void Panel::Apply(const ControlWords& before) {
  const auto was = [&](int coil) {
    return (before[WordOf(coil)] & MaskOf(coil)) != 0;
  };
  const auto rose = [&](int coil) { return Coil(coil) && !was(coil); };
  ApplyLevels();
  if (rose(kResetCoil)) ResetAlarm();
  if (rose(kHomeCoil)) Home();
  if (rose(kRunCoil)) RunRow(words_[kRowNumberWord], /*homes_first=*/true);
  if (Coil(kInchCoil) && rose(kJogAwayCoil)) Inch(1);
  if (Coil(kInchCoil) && rose(kJogHomeCoil)) Inch(-1);
  if (Coil(kTeachModeCoil) && rose(kTeachCoil)) Teach(words_[kRowNumberWord]);
  if (!Coil(kTeachModeCoil) || !Coil(kTeachCoil)) CancelTeach();
  if (rose(kStopCoil)) Stop();
  if (stop_coil_clears_) Put(kStopCoil, false);
  if (parameters().pio_pattern() >= kFirstValvePattern) ApplyStartCoils(before);
}

void Panel::ApplyStartCoils(const ControlWords& before) {
  const int was = before[WordOf(kRowZeroCoil)];
  const int is = words_[WordOf(kRowZeroCoil)];
  for (int row = 0; row < kRowCoils; ++row) {
    if ((is & ~was & 1 << row) != 0) return RunRow(row, /*homes_first=*/true);
    const bool released = (was & ~is & 1 << row) != 0;
    if (released && start_coils_are_levels_ && Active() && move().row == row) {
      Stop();
    }
  }
}

void Panel::ApplyLevels() {
  const int jog = (Coil(kJogAwayCoil) ? 1 : 0) - (Coil(kJogHomeCoil) ? 1 : 0);
  SetSafetySpeed(Coil(kSafetySpeedCoil));
  SetServo(Coil(kServoCoil) && powered_ && !Emergency() && !servo_blocked_ &&
           (safety_inputs_ & kEnableReleased) == 0);
  SetPaused(Coil(kPauseCoil));
  SetJog(Coil(kInchCoil) ? 0 : jog);
}

// The inputs stand in for the coils, which keep those states when Modbus takes
// control. An input that is not wired asks for a pause.
void Panel::FollowInputs() {
  if (!InControl()) {
    words_ = {};
    Put(kServoCoil, (inputs_ & kServoInput) != 0);
    Put(kPauseCoil, (inputs_ & kNoPauseInput) == 0);
    Put(kBrakeCoil, (inputs_ & kBrakeInput) != 0);
  }
  ApplyLevels();
}

void Panel::SetInputWord(int word, int value) {
  (word == 0 ? inputs_ : safety_inputs_) = value;
  FollowInputs();
}

void Panel::SwitchPower(bool on) {
  powered_ = on;
  servo_blocked_ = false;
  words_ = {};
  PowerChanged(on);
  FollowInputs();
}

bool Panel::Emergency() const {
  return Coil(kEmergencyCoil) || (safety_inputs_ & kEmergencyInput) != 0;
}

bool Panel::BrakeReleased() const {
  return powered_ && (Energised() || Coil(kBrakeCoil));
}

Progress Panel::Reported() const {
  Progress progress = Shown();
  if (Coil(kRunCoil)) progress.done = false;
  return progress;
}

int Panel::Zones(const Progress& progress) const {
  if (!progress.homed) return 0;
  const std::int64_t at = Counts();
  const bool in_stroke =
      at >= parameters().low_limit() && at <= parameters().high_limit();
  const auto near = [&](int number) {
    if (parameters().pio_pattern() != 5) return false;
    const Move row = table().Row(number);
    return row.speed != 0 && std::abs(row.target - at) <= row.band;
  };
  return Bits({{14, near(2)},
               {13, near(1)},
               {12, near(0)},
               {8, move().zone_low < move().zone_high &&
                       at >= move().zone_low && at <= move().zone_high},
               {1, in_stroke},
               {0, in_stroke}});
}

// As in PIO pattern 0.
int Panel::Outputs(const Progress& progress) const {
  const int zones = Zones(progress);
  return (progress.row.value_or(0) & 0x3F) | Bits({{14, alarms().major() == 0},
                                                   {13, !Emergency()},
                                                   {12, Energised()},
                                                   {11, progress.done},
                                                   {10, progress.homed},
                                                   {9, manual_},
                                                   {8, (zones & 1 << 8) != 0},
                                                   {6, progress.moving}});
}

int Panel::Current(const Progress& progress) const {
  if (!Energised()) return 0;
  if (progress.at_current) {
    return kRatedMilliamperes * move().push_current / kFullCurrent;
  }
  return Active() ? kRatedMilliamperes / 2 : kIdleMilliamperes;
}

Words Panel::Status() const {
  const Progress progress = Reported();
  const bool scon = parameters().family() == Family::kScon;
  const bool cut_off = (safety_inputs_ & kEmergencyInput) != 0;
  const bool at_valve_row = parameters().pio_pattern() >= kFirstValvePattern &&
                            progress.row && *progress.row < kRowCoils;
  const double velocity = carriage().Velocity(now());

  Words words;
  const auto add = [&](int listed, int unlisted = 0) {
    words.push_back(static_cast<std::uint16_t>(
        listed | (sets_reserved_bits_ ? unlisted : 0)));
  };
  AppendLong(words, PositionReading());
  add(alarms().present());
  add(inputs_);
  add(Outputs(progress));
  add(Bits({{15, Emergency()},
            {14, Coil(kSafetySpeedCoil)},
            {13, true},
            {12, Energised()},
            {11, progress.missed},
            {10, alarms().major() != 0},
            {9, alarms().minor_bit()},
            {8, alarms().major() == kPositionLost},
            {7, BrakeReleased()},
            {5, Coil(kPauseCoil)},
            {4, progress.homed},
            {3, progress.done}}),
      0x0041);
  add(Bits({{15, enable_switch_ == EnableSwitch::kShown &&
                     (safety_inputs_ & kEnableReleased) == 0},
            {13, progress.at_current && move().load_threshold != 0 &&
                     move().load_threshold <= move().push_current},
            {12, progress.at_current},
            {11, Coil(kTeachModeCoil)},
            {10, taught()},
            {9, Coil(kJogAwayCoil)},
            {8, Coil(kJogHomeCoil)},
            {at_valve_row ? *progress.row : 0, at_valve_row}}),
      0x4000);
  // The manual's own example has these unlisted bits set.
  add(0x00C7 | Bits({{15, cut_off},
                     {14, cut_off},
                     {13, manual_},
                     {11, progress.homing},
                     {10, progress.pushing},
                     {9, PhaseFound() && !scon},
                     {8, InControl()},
                     {5, progress.moving}}),
      0x1018);
  add(Bits({{1, IdledOff()}, {0, teaching()}}), 0x7FFC);
  add(Bits({{4, manual_},
            {3, progress.homed},
            {2, Energised()},
            {1, servo_commanded()},
            {0, !cut_off}}),
      0xFFE0);
  AppendLong(words, std::llround(std::trunc(velocity / speed_step_) *
                                 speed_step_ * kCountsPerMm));
  AppendLong(words, Current(progress));
  AppendLong(words, std::llround(velocity / 10));
  AppendLong(words, clock().Uptime(now()));
  add(Bits({{8, manual_}, {4, scon}}), 0xAEE0);
  add(Zones(progress), 0x8EFC);
  add(progress.row.value_or(0), 0xFC00);
  add(Bits({{11, alarms().NeedsPowerCycle()}, {8, clock().has_calendar()}}),
      0xF6FF);
  return words;
}

void Panel::Describe(Truth& truth) const {
  Axis::Describe(truth);
  truth.powered = powered_;
  truth.brake = !BrakeReleased();
  truth.outputs = Outputs(Reported());
}

}  // namespace actuator::sim::iai_modbus

#include "drivers/iai_modbus/axis_setup.h"

#include <array>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/differences.h"

namespace actuator::iai_modbus {
namespace {

// The manual's time to store a row, with its safety factor.
constexpr std::chrono::milliseconds kStoreTime{45};
constexpr int kPins = 16;

// Only later controllers have these.
struct Counter {
  const char* name;
  const char* unit;
  Address address;
  int words;
};

constexpr auto kCounters = std::to_array<Counter>({
    {"moves", "", 0x8400, 2},
    {"distance", "m", 0x8402, 2},
    {"last_alarm", "", 0x0503, 1},
});

constexpr auto kNamedSignals =
    std::to_array<std::tuple<const char*, bool, StatusBit>>({
        {"emergency_input", false, kEmergencyInput},
        {"manual_mode", false, kManualMode},
        {"home_sensor", false, kHomeSensor},
        {"overtravel_sensor", false, kOvertravelSensor},
        {"creep_sensor", false, kCreepSensor},
        {"limit_sensor", false, kLimitSensor},
        {"in_control", true, kInControl},
        {"paused", true, kPaused},
        {"move_complete", true, kComplete},
        {"home_complete", true, kHomed},
        {"push_missed", true, kPushMissed},
        {"at_push_current", true, kAtPushCurrent},
        {"load_reached", true, kLoadReached},
        {"zone", true, kInZone1},
        {"zone_2", true, kInZone2},
        {"point_zone", true, kInPointZone},
    });

std::vector<Diagnostic> GaugesOf(const ControllerStatus& status) {
  return {
      {"position", ToMillimetres(status.position()), "mm"},
      {"speed", ToMillimetres(status.speed()), "mm/s"},
      {"current", static_cast<double>(status.current()), "mA"},
      {"following_error", static_cast<double>(status.following_error()),
       "pulses"},
      {"uptime", status.uptime_ms() / 1000.0, "s"},
      {"point", static_cast<double>(status.row_reached()), ""},
  };
}

std::vector<Signal> SignalsOf(const ControllerStatus& status) {
  std::vector<Signal> signals;
  for (const bool output : {false, true}) {
    for (int pin = 0; pin < kPins; ++pin) {
      signals.push_back(
          {absl::StrFormat("%s%d", output ? "out" : "in", pin), output,
           status.Has({output ? kOutputsWord : kInputsWord, pin})});
    }
  }
  for (const auto& [name, output, bit] : kNamedSignals)
    signals.push_back({name, output, status.Has(bit)});
  return signals;
}

// Those called `name`, or all if it is empty.
template <typename T>
std::vector<T> Named(std::vector<T> all, const std::string& name) {
  std::erase_if(
      all, [&](const T& one) { return !name.empty() && name != one.name; });
  return all;
}

template <typename T>
std::string NamesOf(const T& all) {
  std::string names;
  for (const auto& one : all) names.append(" ").append(one.name);
  return names;
}

absl::Status NoSuchName(const std::string& names) {
  return Error(Reason::kInvalidArgument, "no such name; choose from" + names);
}

}  // namespace

Task<absl::StatusOr<Row>> AxisSetup::Fetch(Channel& channel, int number) {
  return ReadRow(channel, controller_.link(), number);
}

Task<absl::StatusOr<Row>> AxisSetup::WriteRow(Channel& channel, int number,
                                              Row row) {
  Request request =
      RequestFor(EncodeRow(controller_.link().axis(), number, row));
  request.writes_eeprom = true;
  request.extra_timeout = kStoreTime;
  // Reading back settles a lost reply, and costs no second write.
  const absl::Status written = co_await Write(channel, std::move(request));
  if (!HasReason(written, Reason::kOutcomeUnknown)) CO_RETURN_IF_ERROR(written);
  const absl::StatusOr<Row> found = co_await Fetch(channel, number);
  CO_RETURN_IF_ERROR(NotReadBack(found.status()));
  if (*found != row) CO_RETURN_IF_ERROR(written);
  co_return found;
}

Task<absl::Status> AxisSetup::Store(Channel& channel, int number, Row before,
                                    Row after) {
  if (before == after) co_return absl::OkStatus();
  CO_ASSIGN_OR_RETURN(Row found, co_await WriteRow(channel, number, after));
  // Control is taken from the inputs only if the table cannot be written
  // without.
  if (found == before && !controller_.status().Has(kInControl)) {
    CO_RETURN_IF_ERROR(co_await controller_.ReadStatus(channel));
    CO_RETURN_IF_ERROR(co_await controller_.TakeControl(channel));
    CO_ASSIGN_OR_RETURN(found, co_await WriteRow(channel, number, after));
  }
  if (found == after) co_return absl::OkStatus();
  co_return Error(
      Reason::kVerifyFailed,
      absl::StrFormat("point %d %s: write it again", number,
                      found == before
                          ? "is as it was, and nothing was stored"
                          : "was stored, but reads back differently"));
}

Task<absl::StatusOr<std::optional<Point>>> AxisSetup::ReadPoint(
    Channel& channel, int number) {
  CO_ASSIGN_OR_RETURN(const Row row, co_await Fetch(channel, number));
  if (row.empty()) co_return std::nullopt;
  co_return ToPoint(row, settings_);
}

Task<absl::StatusOr<WriteResult>> AxisSetup::WritePoint(Channel& channel,
                                                        PointWrite write) {
  CO_RETURN_IF_ERROR(CheckFields(write.point));
  CO_RETURN_IF_ERROR(co_await controller_.parameters().Refresh(channel));
  CO_ASSIGN_OR_RETURN(const Row before, co_await Fetch(channel, write.number));
  CO_ASSIGN_OR_RETURN(const Row after,
                      Edit(write.replace ? Row() : before, write.point,
                           settings_, controller_.parameters().ratings()));
  if (!write.dry_run)
    CO_RETURN_IF_ERROR(co_await Store(channel, write.number, before, after));
  WriteResult result;
  result.point = ToPoint(after, settings_);
  result.changed = Differences(
      before.empty() ? Point() : ToPoint(before, settings_), result.point);
  co_return result;
}

// Not by the teach coils, which need control and a mode of their own.
Task<absl::Status> AxisSetup::TeachPoint(Channel& channel, int number) {
  // From the status that the axis logic has just found homed and at rest.
  Point here;
  here.position = ToMillimetres(controller_.status().position());
  CO_RETURN_IF_ERROR(co_await controller_.parameters().Refresh(channel));
  CO_ASSIGN_OR_RETURN(const Row before, co_await Fetch(channel, number));
  CO_ASSIGN_OR_RETURN(Row after, Edit(before, here, settings_,
                                      controller_.parameters().ratings()));
  after.flags &= ~kFlagRelative;
  co_return co_await Store(channel, number, before, after);
}

Task<absl::Status> AxisSetup::CopyPoint(Channel& channel, int from, int to) {
  CO_ASSIGN_OR_RETURN(const Row source, co_await Fetch(channel, from));
  if (source.empty()) {
    co_return Error(
        Reason::kPointEmpty,
        absl::StrFormat("point %d is empty: there is nothing to copy", from));
  }
  CO_ASSIGN_OR_RETURN(const Row before, co_await Fetch(channel, to));
  co_return co_await Store(channel, to, before, source);
}

Task<absl::Status> AxisSetup::DeletePoints(Channel& channel, int first,
                                           int last) {
  const Row nothing;
  for (int number = first; number <= last; ++number) {
    const absl::StatusOr<Row> before = co_await Fetch(channel, number);
    absl::Status deleted = before.status();
    if (deleted.ok() && !before->empty())
      deleted = co_await Store(channel, number, *before, nothing);
    CO_RETURN_IF_ERROR(WithContext(
        deleted,
        absl::StrFormat("deleting got as far as point %d, and no further",
                        number)));
  }
  co_return absl::OkStatus();
}

Task<absl::StatusOr<std::optional<int64_t>>> AxisSetup::ReadParameter(
    Channel& channel, ParameterInfo parameter) {
  return controller_.parameters().Read(channel, std::move(parameter));
}

absl::Status AxisSetup::CheckParameter(const ParameterInfo& parameter,
                                       int64_t /*value*/) const {
  return Error(Reason::kInvalidArgument,
               absl::StrFormat("parameter %s can only be read: change it with "
                               "IAI's software or a pendant",
                               parameter.id));
}

// The axis logic has just read the status.
Task<absl::StatusOr<std::vector<Diagnostic>>> AxisSetup::ReadDiagnostics(
    Channel& channel, std::string name) {
  const std::vector<Diagnostic> gauges = GaugesOf(controller_.status());
  std::vector<Diagnostic> values = Named(gauges, name);
  const std::vector<Counter> counters =
      Named(std::vector(kCounters.begin(), kCounters.end()), name);
  if (values.empty() && counters.empty())
    co_return NoSuchName(NamesOf(gauges) + NamesOf(kCounters));
  for (const Counter& counter : counters) {
    if (!settings_.read_parameters) break;
    CO_ASSIGN_OR_RETURN(const auto words,
                        co_await controller_.link().TryRead(
                            channel, counter.address, counter.words));
    if (!words) continue;
    const uint32_t value =
        counter.words == 2 ? LongAt(*words, 0) : words->front();
    values.push_back({counter.name, static_cast<double>(value), counter.unit});
  }
  if (!values.empty()) co_return values;
  co_return Error(Reason::kUnsupported,
                  "this controller has not reported its " + name);
}

Task<absl::StatusOr<std::vector<Signal>>> AxisSetup::ReadSignals(
    Channel& channel, std::string name) {
  const std::vector<Signal> all = SignalsOf(ControllerStatus());
  if (Named(all, name).empty()) co_return NoSuchName(NamesOf(all));
  CO_RETURN_IF_ERROR(co_await controller_.ReadStatus(channel));
  co_return Named(SignalsOf(controller_.status()), name);
}

}  // namespace actuator::iai_modbus

#include "drivers/bcc/axis_setup.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/strings/str_format.h"
#include "drivers/base/errors.h"
#include "drivers/bcc/alarms.h"
#include "drivers/bcc/parameters.h"
#include "drivers/bcc/raw.h"
#include "drivers/differences.h"

namespace actuator::bcc {
namespace {

struct SignalBit {
  const char* name;
  bool is_output;
  uint8_t mask;
};

constexpr auto kSignals = std::to_array<SignalBit>({
    {"select_1", false, 0x01},
    {"select_2", false, 0x02},
    {"select_4", false, 0x04},
    {"select_8", false, 0x08},
    {"start", false, ControllerStatus::kStart},
    {"hold", false, 0x80},
    {"point_1", true, 0x01},
    {"point_2", true, 0x02},
    {"point_4", true, 0x04},
    {"point_8", true, 0x08},
    {"move_complete", true, ControllerStatus::kDone},
    {"home_complete", true, ControllerStatus::kEverHomed},
    {"zone", true, 0x40},
    {"healthy", true, ControllerStatus::kHealthy},
});

struct Gauge {
  const char* name;
  const char* unit;
  std::optional<Address> address;  // Absent: the count from the last V5.
};

constexpr auto kGauges = std::to_array<Gauge>({
    {"position", "pulses", kPresentPosition},
    {"speed", "mm/s", kPresentSpeed},
    {"firmware", "", kFirmware},
    {"lead", "mm", kLeadCode},
    {"last_write_count", "", std::nullopt},
});

double GaugeValue(Address address, int32_t word, const Scale& scale) {
  // Whether the speed has a sign is not documented.
  if (address == kPresentSpeed) return std::abs(word * scale.speed().unit);
  if (address == kFirmware) return static_cast<uint32_t>(word);
  return word;
}

// The rows called `name`, or all if it is empty.
template <typename Row, size_t kSize>
absl::StatusOr<std::vector<Row>> Select(const std::array<Row, kSize>& rows,
                                        const std::string& name) {
  std::vector<Row> selected;
  std::string names;
  for (const Row& row : rows) {
    if (name.empty() || name == row.name) selected.push_back(row);
    absl::StrAppendFormat(&names, " %s", row.name);
  }
  if (!selected.empty()) return selected;
  return Error(Reason::kInvalidArgument, "no such name; choose from" + names);
}

}  // namespace

Task<absl::Status> AxisSetup::StorePoint(Channel& channel, int number,
                                         Words before, Words after) {
  if (before == after) co_return absl::OkStatus();
  CO_RETURN_IF_ERROR(CheckPoint(after));
  // A point that reads as empty may hold anything, so nothing of it is kept.
  const Words words = IsEmpty(before) ? after : WordsToWrite(before, after);
  const Page page = number;
  const absl::Status stored = co_await area_.Store(channel, page, words);
  // Reading back settles a lost reply, and costs no second write.
  if (!stored.ok() && !HasReason(stored, Reason::kOutcomeUnknown)) {
    co_return stored;
  }
  const auto found = co_await area_.ReadPointWords(channel, number);
  if (!found.ok()) {
    CO_RETURN_IF_ERROR(stored);
    co_return WithContext(found.status(), "it was stored, but not read back");
  }
  if (*found == after) co_return absl::OkStatus();
  co_return Error(
      Reason::kVerifyFailed,
      absl::StrFormat("point %d %s: write it again", number,
                      *found == before
                          ? "is as it was, and nothing was stored"
                          : "was stored, but reads back differently"));
}

Task<absl::StatusOr<std::optional<Point>>> AxisSetup::ReadPoint(
    Channel& channel, int number) {
  CO_ASSIGN_OR_RETURN(const Words point,
                      co_await area_.ReadPointWords(channel, number));
  if (IsEmpty(point)) co_return std::nullopt;
  co_return Decode(point, settings_);
}

Task<absl::StatusOr<WriteResult>> AxisSetup::WritePoint(Channel& channel,
                                                        PointWrite write) {
  CO_ASSIGN_OR_RETURN(PointEdit edit, EncodeEdit(write, settings_));
  Profile shares;
  shares.speed_percent = write.point.speed_percent;
  shares.acceleration_percent = write.point.acceleration_percent;
  if (shares != Profile{}) {
    CO_ASSIGN_OR_RETURN(Words rates,
                        co_await area_.ResolveProfile(channel, shares));
    if (!shares.speed_percent) rates.erase(kPointSpeed);
    if (!shares.acceleration_percent) rates.erase(kPointAcceleration);
    edit.words.merge(rates);
  }
  co_return co_await EditPoint(channel, write.number, edit, write.dry_run);
}

Task<absl::StatusOr<WriteResult>> AxisSetup::EditPoint(Channel& channel,
                                                       int number,
                                                       PointEdit edit,
                                                       bool dry_run) {
  const bool has_position = edit.words.contains(kPointTarget);
  Words before = EmptyPoint();
  if (has_position || !edit.replace) {
    CO_ASSIGN_OR_RETURN(before, co_await area_.ReadPointWords(channel, number));
  }
  if (!has_position && IsEmpty(before)) {
    co_return Error(Reason::kInvalidArgument,
                    "a new or replaced point needs a position");
  }
  CO_ASSIGN_OR_RETURN(
      const Words defaults,
      co_await area_.ReadDefaults(channel, WordsToDefault(before, edit)));
  const Words after = Apply(before, edit, defaults, settings_.scale);
  if (after != before) CO_RETURN_IF_ERROR(CheckPoint(after));
  if (!dry_run) {
    CO_RETURN_IF_ERROR(co_await StorePoint(channel, number, before, after));
  }
  WriteResult result;
  result.point = Decode(after, settings_);
  result.changed = Differences(
      IsEmpty(before) ? Point{} : Decode(before, settings_), result.point);
  co_return result;
}

Task<absl::Status> AxisSetup::TeachPoint(Channel& channel, int number) {
  PointEdit edit;
  CO_ASSIGN_OR_RETURN(edit.words[kPointTarget],
                      co_await link_.ReadWord(channel, kPresentPosition));
  const auto result = co_await EditPoint(channel, number, edit, false);
  co_return result.status();
}

Task<absl::Status> AxisSetup::CopyPoint(Channel& channel, int from, int to) {
  CO_ASSIGN_OR_RETURN(const Words source,
                      co_await area_.ReadPointWords(channel, from));
  if (IsEmpty(source)) {
    co_return Error(
        Reason::kPointEmpty,
        absl::StrFormat("point %d is empty: there is nothing to copy", from));
  }
  CO_ASSIGN_OR_RETURN(const Words before,
                      co_await area_.ReadPointWords(channel, to));
  co_return co_await StorePoint(channel, to, before, source);
}

Task<absl::Status> AxisSetup::DeletePoints(Channel& channel, int first,
                                           int last) {
  for (int number = first; number <= last; ++number) {
    const auto before = co_await area_.ReadPointWords(channel, number);
    absl::Status deleted = before.status();
    if (deleted.ok()) {
      deleted = co_await StorePoint(channel, number, *before, EmptyPoint());
    }
    CO_RETURN_IF_ERROR(WithContext(
        deleted,
        absl::StrFormat("deleting got as far as point %d, and no further",
                        number)));
  }
  co_return absl::OkStatus();
}

std::span<const ParameterInfo> AxisSetup::parameters() const {
  return Parameters();
}

Task<absl::StatusOr<std::optional<int64_t>>> AxisSetup::ReadParameter(
    Channel& channel, ParameterInfo parameter) {
  if (AddressOf(parameter) < kPointTarget) {
    CO_RETURN_IF_ERROR(co_await area_.Load(channel, kCommonParameters));
  }
  CO_ASSIGN_OR_RETURN(
      const std::optional<int64_t> value,
      co_await link_.TryReadWord(channel, AddressOf(parameter)));
  co_return value;
}

absl::Status AxisSetup::CheckParameter(const ParameterInfo& parameter,
                                       int64_t value) const {
  return CheckValue(parameter, value);
}

Task<absl::Status> AxisSetup::WriteParameter(Channel& channel,
                                             ParameterInfo parameter,
                                             int64_t value) {
  CO_RETURN_IF_ERROR(CheckValue(parameter, value));
  area_.ForgetParameters();
  const Address address = AddressOf(parameter);
  const Words words = {{address, static_cast<int32_t>(value)}};
  if (parameter.stored && OtherEndOf(address))
    CO_RETURN_IF_ERROR(co_await area_.Load(channel, kCommonParameters));
  CO_RETURN_IF_ERROR(co_await CheckEnds(channel, address, words.at(address)));
  if (parameter.stored) {
    live_.Distrust();  // It may be a new default.
    co_return co_await area_.Store(channel, kCommonParameters, words);
  }
  CO_RETURN_IF_ERROR(co_await link_.WriteWords(channel, words));
  live_.NoteWrite(address, words.at(address));
  co_return absl::OkStatus();
}

Task<absl::Status> AxisSetup::CheckEnds(Channel& channel, Address address,
                                        int32_t value) {
  const std::optional<Address> other = OtherEndOf(address);
  if (!other) co_return absl::OkStatus();
  CO_ASSIGN_OR_RETURN(const int32_t end,
                      co_await link_.ReadWord(channel, *other));
  co_return CheckOrder(address, value, end);
}

Task<absl::StatusOr<std::vector<std::string>>> AxisSetup::Raw(
    Channel& channel, std::string command) {
  CO_RETURN_IF_ERROR(CheckRaw(command, settings_.home_code));
  const char kind = command.front();
  if (kind == letter::kWrite) {
    if (!raw_address_ || !IsWritable(*raw_address_)) {
      co_return Error(Reason::kInvalidArgument,
                      "W4 could write a reserved address: send T4 first");
    }
    const auto value = static_cast<int32_t>(*OperandOf(command));
    CO_RETURN_IF_ERROR(CheckWord(*raw_address_, value));
    CO_RETURN_IF_ERROR(co_await CheckEnds(channel, *raw_address_, value));
    // Other jobs, or a power cycle, may have moved it since the caller's T4.
    CO_RETURN_IF_ERROR(
        co_await link_.Tell(channel, command::SetAddress(*raw_address_)));
  }
  const bool moves_address =
      kind == letter::kSetAddress || kind == letter::kWrite;
  if (moves_address) raw_address_.reset();
  area_.ForgetParameters();

  const auto answer = co_await link_.SendOnce(channel, command);
  if (kind != letter::kStatus && kind != letter::kRead) {
    tracker_.Forget();
    live_.Distrust();
  }
  CO_RETURN_IF_ERROR(answer.status());
  if (moves_address && !answer->refused()) {
    raw_address_ = static_cast<Address>(answer->word);
    // Mode is left out, for its push bit must never outlast a push.
    if (kind == letter::kWrite && *raw_address_ - 1 != Live(kPointMode))
      live_.NoteWrite(*raw_address_ - 1,
                      static_cast<int32_t>(*OperandOf(command)));
  }
  co_return std::vector<std::string>(1, answer->body);
}

Task<absl::StatusOr<std::vector<Diagnostic>>> AxisSetup::ReadDiagnostics(
    Channel& channel, std::string name) {
  CO_ASSIGN_OR_RETURN(const auto gauges, Select(kGauges, name));
  std::vector<Diagnostic> values;
  for (const Gauge& gauge : gauges) {
    std::optional<double> value;
    if (gauge.address == kLeadCode) {
      CO_ASSIGN_OR_RETURN(value, co_await link_.ReadLead(channel));
    } else if (gauge.address) {
      CO_ASSIGN_OR_RETURN(const auto word,
                          co_await link_.TryReadWord(channel, *gauge.address));
      if (word) value = GaugeValue(*gauge.address, *word, settings_.scale);
    } else {
      value = area_.write_count();
    }
    if (value) values.push_back({gauge.name, *value, gauge.unit});
  }
  if (values.empty() && !name.empty()) {
    co_return Error(Reason::kUnsupported,
                    "this controller has not reported its " + name);
  }
  co_return values;
}

Task<absl::StatusOr<std::vector<Signal>>> AxisSetup::ReadSignals(
    Channel& channel, std::string name) {
  CO_ASSIGN_OR_RETURN(const auto bits, Select(kSignals, name));
  CO_ASSIGN_OR_RETURN(const ControllerStatus status,
                      co_await link_.ReadStatus(channel));
  std::vector<Signal> signals;
  for (const SignalBit& bit : bits) {
    const uint8_t byte = bit.is_output ? status.outputs : status.inputs;
    signals.push_back({bit.name, bit.is_output, (byte & bit.mask) != 0});
  }
  co_return signals;
}

}  // namespace actuator::bcc

#include "drivers/sim/iai_modbus/controller.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "drivers/base/task.h"

namespace actuator::sim::iai_modbus {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;

constexpr int kHistory = 0x0500;
constexpr int kControl = 0x0D00;
constexpr int kExtendedControl = 0x0D02;  // Written only through its coils.
constexpr int kMoveCount = 0x8400;
constexpr int kDistance = 0x8402;
constexpr int kSconClock = 0x841A;
constexpr int kPconClock = 0x8420;
constexpr int kFanTime = 0x842E;
constexpr int kStatus = 0x9000;
constexpr int kLaterStatus = 0x9015;
constexpr int kLoadCell = 0x901E;
constexpr int kRunRow = 0x9800;
constexpr int kMove = 0x9900;

// The words of a direct move.
constexpr int kTargetLow = 1;
constexpr int kSpeedLow = 5;
constexpr int kAcceleration = 6;
constexpr int kPushCurrent = 7;
constexpr int kFlags = 8;

constexpr int kCoilOn = 0xFF00;
constexpr int kRefusedFunction = 0x80;
constexpr int kMostRead = 125;
constexpr int kMostReadInAscii = 123;
// Address, function and two words.
constexpr std::size_t kUsualLength = 6;
constexpr int kWriteReplyBits = 80;
constexpr int kLastCode = kPowerUp - 1;

bool In(int address, int first, int count) {
  return address >= first && address < first + count;
}

// The manual gives the times for one row and for nine.
Duration TableTime(int rows, milliseconds one, milliseconds nine) {
  return one + microseconds(nine - one) * (rows - 1) / 8;
}

}  // namespace

Controller::Controller(Link& link, SettingsReader& settings, int number,
                       Port port)
    : Panel(link, settings, port.baud()),
      port_(port),
      number_(number),
      stored_baud_(port.baud()),
      needs_silences_(settings.Flag("needs_silences", true)),
      turnaround_(settings.Milliseconds("turnaround_ms", 0)),
      broadcast_time_(settings.Milliseconds("broadcast_ms", 5)),
      identify_time_(settings.Milliseconds("identify_ms", 400)),
      identifies_(settings.Flag("identifies", true)),
      first_edition_(
          settings.Choice<bool>("edition", {{"later", false}, {"2007", true}})),
      row_homes_first_(settings.Choice<bool>(
          "unhomed_row", {{"homes", true}, {"alarm", false}})),
      rows_need_control_(settings.Flag("rows_need_control", false)),
      lost_after_retargets_(
          settings.Integer("lost_after_retargets", 0, 0, 1'000'000)),
      undefined_word_(settings.Choice<std::optional<std::uint16_t>>(
          "undefined_words",
          {{"refused", std::nullopt}, {"zero", 0}, {"junk", kJunk}})) {
  ForgetMove();
}

std::optional<Controller::Sending> Controller::Receive(const Message& request) {
  clock().Start(now());
  const bool broadcast = request.address() == kBroadcast;
  if (!broadcast && request.address() != number_ + 1) return std::nullopt;
  if (request.function() == kReadWords &&
      std::exchange(misses_next_read_, false)) {
    return std::nullopt;
  }
  link().Report(number_, 0, Hex(request.bytes));

  const bool paced = link().pacing();
  if (paced) {
    set_reply_time(parameters().reply_delay() + Outcome().processing +
                   Duration(std::chrono::seconds(kWriteReplyBits)) /
                       port_.baud());
  }
  const Outcome outcome = Execute(request);
  set_reply_time({});
  if (broadcast) {
    if (paced && needs_silences_) {
      port_.DeafUntil(now() + std::max(outcome.processing, broadcast_time_));
    }
    return std::nullopt;
  }

  Message reply{request.bytes.substr(0, 2) + outcome.data, request.ascii};
  if (outcome.refusal != kAccepted) {
    reply.bytes[1] = static_cast<char>(request.function() | kRefusedFunction);
    reply.bytes += static_cast<char>(outcome.refusal);
  }
  const Duration delay = parameters().reply_delay() + outcome.processing;
  const TimePoint silent = link().Reply(Enclose(reply), delay);
  if (!paced) return std::nullopt;
  port_.DeafUntil(silent + turnaround_);
  return Sending{now() + delay, silent};
}

void Controller::ReceiveFalseHeader(bool meant) {
  if (meant) ++tally().forbidden_commands;
  Warn(kBadDelimiter);
}

void Controller::ReceiveBreak() { port_.set_baud(kBaudAfterBreak); }

Controller::Outcome Controller::Forbid(Refusal refusal) {
  ++tally().forbidden_commands;
  return {refusal};
}

Controller::Outcome Controller::Execute(const Message& request) {
  const int function = request.function();
  const std::size_t length = request.bytes.size();
  const bool writes = function == kWriteCoil || function == kWriteWord ||
                      function == kWriteWords;
  const bool reads = function == kReadWords || function == kIdentify;
  if (!writes && (!reads || request.address() == kBroadcast)) {
    return Forbid(kBadFunction);
  }
  if (function == kIdentify) {
    return length == 2 ? Identify() : Forbid(kBadValue);
  }
  if (function == kWriteWords ? length <= kUsualLength
                              : length != kUsualLength) {
    return Forbid(kBadValue);
  }
  const int address = request.Word(2);
  const int value = request.Word(4);
  if (function == kReadWords) {
    const int most = request.ascii ? kMostReadInAscii : kMostRead;
    return In(value, 1, most) ? Read(address, value) : Forbid(kBadValue);
  }

  Outcome outcome;
  if (function == kWriteCoil) {
    if (value != 0 && value != kCoilOn) return Forbid(kBadValue);
    if (!DefinesCoil(address)) return Forbid(kBadAddress);
    WriteCoil(address, value == kCoilOn);
  } else if (function == kWriteWord) {
    outcome = Write(address, {static_cast<std::uint16_t>(value)});
  } else {
    if (value == 0 || request.Byte(kUsualLength) != 2 * value ||
        std::cmp_not_equal(length - kUsualLength - 1, 2 * value)) {
      return Forbid(kBadValue);
    }
    Words words;
    for (std::size_t at = kUsualLength + 1; at < length; at += 2) {
      words.push_back(static_cast<std::uint16_t>(request.Word(at)));
    }
    outcome = Write(address, words);
  }
  if (outcome.refusal == kAccepted) outcome.data = request.bytes.substr(2, 4);
  return outcome;
}

Controller::Outcome Controller::Read(int first, int count) {
  Outcome outcome{.data = {static_cast<char>(2 * count)}};
  Words status;
  bool defined = true;
  bool refused = false;
  for (int address = first; address < first + count; ++address) {
    const std::optional<std::uint16_t> word =
        ReadWord(address, status, defined);
    refused = refused || !word;
    AppendWord(outcome.data, word.value_or(0));
  }
  if (!defined) ++tally().forbidden_commands;
  if (refused) return {kBadAddress};
  if (Table::Defines(first)) {
    outcome.processing = TableTime(Table::RowsIn(first, count), milliseconds(4),
                                   milliseconds(9));
  }
  return outcome;
}

std::optional<std::uint16_t> Controller::ReadWord(int address, Words& status,
                                                  bool& defined) {
  if (In(address, kStatus, kLaterStatus + 1 - kStatus)) {
    if (address == kLaterStatus && first_edition_) return undefined_word_;
    if (status.empty()) status = Status();
    return status[address - kStatus];
  }
  if (Table::Defines(address)) return table().Read(address);
  if (parameters().Defines(address)) return parameters().Read(address);
  if (In(address, kControl, kControlWords)) {
    return control_word(address - kControl);
  }
  if (In(address, kMove, kMoveWords)) return move_words_[address - kMove];
  if (address == kRunRow) return row_word_;
  if (In(address, kHistory, Alarms::kHistoryLength)) {
    return first_edition_ ? undefined_word_
                          : alarms().history()[address - kHistory];
  }
  for (const int pair :
       {kMoveCount, kDistance, kSconClock, kPconClock, kFanTime, kLoadCell}) {
    if (In(address, pair, 2)) return ReadCounter(address);
  }
  defined = false;
  return undefined_word_;
}

// A host cannot know which of these a model has, so it may ask for any.
std::optional<std::uint16_t> Controller::ReadCounter(int address) {
  const int pair = address & ~1;
  const Family family = parameters().family();
  Words words;
  if (pair == kMoveCount) AppendLong(words, tally().motions_started);
  if (pair == kDistance) {
    AppendLong(words, static_cast<std::int64_t>(travelled() / 1000));
  }
  if (pair == kLoadCell) AppendLong(words, 0);
  if (pair == (family == Family::kScon ? kSconClock : kPconClock)) {
    AppendLong(words, clock().Calendar(now()));
  }
  return words.empty() || first_edition_ ? undefined_word_
                                         : words[address - pair];
}

Controller::Outcome Controller::Write(int first, const Words& words) {
  const int count = static_cast<int>(words.size());
  const int last = first + count - 1;
  if (Table::Defines(first) && Table::Defines(last)) {
    if (InControl() || !rows_need_control_) table().Write(first, words);
    return {.processing = TableTime(Table::RowsIn(first, count),
                                    milliseconds(15), milliseconds(90))};
  }
  if (first >= kControl && last < kControl + kControlWords &&
      !In(kExtendedControl, first, count)) {
    return WriteControl(first - kControl, words);
  }
  if (first == kRunRow && count == 1) {
    RestartIfArmed();
    if (!InControl()) return {};
    row_word_ = words[0];
    RunRow(row_word_, row_homes_first_);
    return {};
  }
  if (first < kMove || last > kMove + kMoveWords) return Forbid(kBadAddress);
  Words of_move = words;
  // The word after the flags mirrors 0D00, so one too many can drop the servo.
  if (last == kMove + kMoveWords) {
    ++tally().forbidden_commands;
    WriteControlWord(0, of_move.back());
    of_move.pop_back();
  }
  WriteMove(first - kMove, of_move);
  return {};
}

Controller::Outcome Controller::WriteControl(int index, const Words& words) {
  for (const std::uint16_t word : words) {
    if ((word & ~DefinedBits(index)) != 0) ++tally().forbidden_commands;
    WriteControlWord(index++, word);
  }
  return {};
}

void Controller::WriteMove(int index, const Words& words) {
  const auto written = [&](int word) {
    return In(word, index, static_cast<int>(words.size()));
  };
  const bool starts = written(kTargetLow) || written(kSpeedLow) ||
                      written(kAcceleration) || written(kPushCurrent);
  if (starts) RestartIfArmed();
  if (!TakesDirectMoves()) return;
  std::ranges::copy(words, move_words_.begin() + index);
  if (!starts) return;
  const std::int64_t retargets = tally().retargets;
  const Words& live = move_words_;
  RunDirect({.target = Long(live[0], live[1]),
             .band = Long(live[2], live[3]),
             .speed = Long(live[4], live[5]),
             .acceleration = live[kAcceleration],
             .deceleration = live[kAcceleration],
             .push_current = live[kPushCurrent],
             .flags = std::exchange(move_words_[kFlags], 0)},
            written(kTargetLow));
  misses_next_read_ = lost_after_retargets_ > 0 &&
                      tally().retargets > retargets &&
                      tally().retargets % lost_after_retargets_ == 0;
}

void Controller::ForgetMove() {
  const Move move = parameters().DefaultMove();
  move_words_ = {0, 0};
  AppendLong(move_words_, move.band);
  AppendLong(move_words_, move.speed);
  move_words_.push_back(static_cast<std::uint16_t>(move.acceleration));
  move_words_.resize(kMoveWords);
  row_word_ = 0;
  misses_next_read_ = false;
}

Controller::Outcome Controller::Identify() const {
  if (!identifies_) return {kBadFunction};
  // The byte count, the family, FF, the model and the firmware.
  return {
      .data = {5, static_cast<char>(parameters().family()), '\xFF', 0x44, 0, 2},
      .processing = identify_time_};
}

void Controller::SetPower(bool on) {
  if (!port_.SetPower(on)) return;
  if (!on) ++tally().restarts;
  port_.set_baud(stored_baud_);
  ForgetMove();
  SwitchPower(on);
}

absl::Status Controller::RaiseAlarm(int code) {
  absl::Status status = CheckCode(code, kServoOff, port_, kLastCode);
  if (status.ok()) Alarm(code);
  return status;
}

absl::Status Controller::RaiseWarning(int code) {
  absl::Status status = CheckCode(code, 1, port_, kLastCode);
  if (status.ok()) Warn(code);
  return status;
}

absl::Status Controller::SetInputs(int value, int word) {
  absl::Status status = CheckInputs(value, word == 1 ? 3 : 0xFFFF, word, 1);
  if (status.ok()) SetInputWord(word, value);
  return status;
}

absl::Status Controller::StartByInputs(std::optional<int> point) {
  const Truth truth = GetTruth();
  RETURN_IF_ERROR(CheckInputStart(point, 0, Table::kRoom - 1, truth));
  if (!TakesInputs()) {
    return absl::FailedPreconditionError(
        "Modbus has control, so the inputs start nothing");
  }
  if (!truth.servo && !IdledOff()) return FinishInputStart(kServoOff, tally());
  if (point) {
    RunRow(*point, /*homes_first=*/true);
  } else {
    Home();
  }
  return FinishInputStart(alarms().major(), tally());
}

MemoryDump Controller::Dump() const {
  MemoryDump dump{.stored = table().Dump()};
  dump.live = dump.stored;
  for (int index = 0; index < kControlWords; ++index) {
    dump.live[absl::StrFormat("%04X", kControl + index)] = control_word(index);
  }
  for (int index = 0; index < kMoveWords; ++index) {
    dump.live[absl::StrFormat("%04X", kMove + index)] = move_words_[index];
  }
  return dump;
}

}  // namespace actuator::sim::iai_modbus

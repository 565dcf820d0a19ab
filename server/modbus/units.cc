#include "server/modbus/units.h"

#include <algorithm>
#include <array>
#include <span>

#include "drivers/base/errors.h"

namespace actuator::modbus {
namespace {

// Past this many, PLCs with no connection and no command are forgotten early.
constexpr size_t kMostRememberedPlcs = 4096;

constexpr int kReadableHolding = holding::kInputMirror + input::kCount;

bool CanRead(const Request& request) {
  return request.read_address + request.read_count <=
         (request.function == Function::kReadInput ? input::kCount
                                                   : kReadableHolding);
}

// A write covers all of the command block or none of it, so that no command
// ever runs with another's arguments.
bool CanWrite(const Request& request) {
  const int first = request.write_address;
  const int end = first + static_cast<int>(request.values.size());
  if (first == 0 && end == holding::kCount) return true;
  return end <= holding::kPushRange && end >= holding::kBlockCount &&
         (first == 0 || first >= holding::kBlockCount);
}

std::vector<uint16_t> Slice(std::span<const uint16_t> words, int first,
                            int count) {
  const auto part = words.subspan(first, count);
  return {part.begin(), part.end()};
}

}  // namespace

void Units::Configure(ModbusConfig config) {
  config_ = std::move(config);
  writers_ = AddressList(config_.writers);
  std::erase_if(plcs_, [this](const auto& entry) {
    const auto& [address, unit] = entry.first;
    const auto axis = config_.units.find(unit);
    if (axis != config_.units.end() && axis->second == entry.second->axis() &&
        MayWrite(address)) {
      return false;
    }
    entry.second->Abort(
        Error(Reason::kStopped, "a reload took the axis from this PLC"));
    return true;
  });
}

Units::Session Units::Open(std::string address) {
  const bool crowded = plcs_.size() >= kMostRememberedPlcs;
  const TimePoint horizon = cell_.scheduler().Now() - config_.idle_timeout;
  std::erase_if(plcs_, [&](const auto& entry) {
    const std::shared_ptr<Plc>& plc = entry.second;
    return plc.use_count() == 1 && (crowded || plc->last_write() < horizon);
  });
  return {.address = std::move(address)};
}

std::string Units::Answer(Session& session, const Frame& frame) {
  const auto name = config_.units.find(frame.unit);
  if (name == config_.units.end()) {
    log_.Write({LogLevel::kWarning,
                "modbus unit unknown",
                {{"address", session.address},
                 {"unit", std::to_string(frame.unit)},
                 {"cause",
                  "no axis has this modbus_unit; change that key, or the "
                  "client's unit number"}}});
    return EncodeException(frame, Exception::kPathUnavailable);
  }
  const auto axis = cell_.FindAxis(name->second);
  if (!axis.ok()) return EncodeException(frame, Exception::kPathUnavailable);

  const auto parsed = ParseRequest(frame.pdu);
  if (const auto* exception = std::get_if<Exception>(&parsed)) {
    return EncodeException(frame, *exception);
  }
  const auto& request = std::get<Request>(parsed);
  if (const auto exception = Check(session, frame.unit, request)) {
    return EncodeException(frame, *exception);
  }
  if (!request.values.empty()) Write(session, frame.unit, request);
  return EncodeReply(frame, request,
                     Read(session, frame.unit, **axis, request));
}

std::optional<Exception> Units::Check(const Session& session, int unit,
                                      const Request& request) {
  const auto refuse = [&](Exception exception, std::string cause) {
    log_.Write({LogLevel::kWarning,
                "modbus write refused",
                {{"address", session.address},
                 {"axis", config_.units.at(unit)},
                 {"cause", std::move(cause)}}});
    return exception;
  };
  if (!request.values.empty() && !MayWrite(session.address)) {
    return refuse(Exception::kIllegalFunction,
                  "[modbus] writers does not list the address");
  }
  if (!request.values.empty() && !CanWrite(request)) {
    return refuse(Exception::kIllegalAddress,
                  "a write must cover registers 0-11, 0-12, 0-13 or 0-18, or "
                  "only 12 and 13");
  }
  if (request.read_count > 0 && !CanRead(request)) {
    return Exception::kIllegalAddress;
  }
  return std::nullopt;
}

void Units::Write(Session& session, int unit, const Request& request) {
  const auto value_of = [&request](int address) -> std::optional<uint16_t> {
    const int index = address - request.write_address;
    if (index < 0 || index >= std::ssize(request.values)) return std::nullopt;
    return request.values[index];
  };
  Written written{.heartbeat = value_of(holding::kHeartbeat)};
  if (const auto stop = value_of(holding::kStop)) written.stop = *stop != 0;
  if (request.write_address == 0) {
    written.block = Block{.high_word_first = config_.high_word_first};
    std::ranges::copy(request.values, written.block->words.begin());
    written.block->words[holding::kHeartbeat] = 0;
    written.block->words[holding::kStop] = 0;
  }

  std::shared_ptr<Plc>& plc = plcs_[{session.address, unit}];
  if (!plc) {
    plc = std::make_shared<Plc>(cell_, log_, session.address,
                                config_.units.at(unit));
  }
  Session::UnitUse& use = session.units[unit];
  use.plc = plc;
  plc->Write(use.writes, written, config_.heartbeat);
}

std::vector<uint16_t> Units::Read(const Session& session, int unit,
                                  const Axis& axis,
                                  const Request& request) const {
  if (request.read_count == 0) return {};
  ClientView client{.may_write = MayWrite(session.address)};
  std::optional<Block> block;
  if (const auto plc = plcs_.find({session.address, unit});
      plc != plcs_.end()) {
    client.command = plc->second->latest();
    client.heartbeat = plc->second->heartbeat();
    client.heartbeat_running = plc->second->heartbeat_running();
    if (client.command != nullptr) block = client.command->block;
  }
  // A connection that gives commands sees its own, whatever others do.
  if (const auto use = session.units.find(unit);
      use != session.units.end() && use->second.writes.command) {
    client.command = use->second.writes.command.get();
    block = use->second.writes.block;
  }

  std::optional<Duration> age;
  if (axis.read_time()) age = cell_.scheduler().Now() - *axis.read_time();
  const auto inputs = InputRegisters(axis.status(), age, client,
                                     config_.high_word_first, AimOf(axis));
  if (request.function == Function::kReadInput) {
    return Slice(inputs, request.read_address, request.read_count);
  }
  std::array<uint16_t, kReadableHolding> words{};
  if (block) std::ranges::copy(block->words, words.begin());
  words[holding::kHeartbeat] = client.heartbeat;
  std::ranges::copy(inputs, words.begin() + holding::kInputMirror);
  return Slice(words, request.read_address, request.read_count);
}

}  // namespace actuator::modbus

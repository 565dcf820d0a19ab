#include "drivers/iai_modbus/protocol.h"

#include <algorithm>
#include <array>
#include <map>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "drivers/base/errors.h"
#include "drivers/iai_modbus/axis_driver.h"
#include "drivers/iai_modbus/describe.h"
#include "drivers/scan.h"

namespace actuator::iai_modbus {
namespace {

using std::chrono::milliseconds;

constexpr std::array kRates = {9600,  14400, 19200,  28800, 38400,
                               57600, 76800, 115200, 230400};
constexpr int kFallbackBaud = 9600;
// A status exchange at that rate.
constexpr milliseconds kFallbackExchange{60};
// Garbage after so many requests in a row is two controllers, not noise.
constexpr int kCollisionProbes = 3;
constexpr const char* kFallenBack =
    "fallen back to 9600 baud after a break on the line";

// Asks for the status where there may be no controller.
Request ProbeOf(int axis) {
  Request request = RequestFor(EncodeRead(axis, kStatusBlock, kStatusWords));
  request.timeout_ends_reply = true;
  return request;
}

class ModbusLine final : public LineDriver {
 public:
  explicit ModbusLine(int baud) : baud_(baud) {}

  Framer& framer() override { return framer_; }

  absl::StatusOr<std::unique_ptr<Driver>> MakeDriver(
      int address, const Options& options) override {
    ASSIGN_OR_RETURN(const Settings settings, ParseSettings(options));
    return std::make_unique<AxisDriver>(framer_, address, settings);
  }

  Task<absl::Status> Connect(Channel& /*channel*/) override {
    framer_.ForgetEcho();
    co_return absl::OkStatus();
  }

  std::optional<Request> StopAllRequest() override {
    return UnansweredRequest(EncodeCoil(kBroadcast, Coil::kStop, true));
  }

  Task<absl::StatusOr<std::vector<std::string>>> Initialise(
      Channel& /*channel*/) override {
    co_return std::vector<std::string>(
        1,
        "Nothing was sent: these controllers take their line settings from "
        "their own switches and parameters.");
  }

  Task<absl::StatusOr<std::vector<FoundController>>> Scan(
      Channel& channel) override {
    return ScanAddresses(kAxisCount, [this, &channel](int address) {
      return Identify(channel, address);
    });
  }
  Task<absl::StatusOr<std::optional<FallenBack>>> FindFallenBack(
      Channel& channel, int address) override;
  std::string FallbackAdvice() const override;

 private:
  Identified Identify(Channel& channel, int address);

  const int baud_;
  RtuFramer framer_;
  // For each axis found so, how many replies it had given by then.
  std::map<int, uint64_t> fallen_back_;
};

Identified ModbusLine::Identify(Channel& channel, int address) {
  Request probe = ProbeOf(address);
  // It waits the whole timeout for a second controller's reply.
  probe.match = [match = probe.match](std::string_view frame,
                                      std::span<const std::string> seen) {
    const Match verdict = match(frame, seen);
    return verdict == Match::kComplete && seen.empty() ? Match::kPartial
                                                       : verdict;
  };
  size_t replies = 0;
  for (int i = 0; i < kCollisionProbes && replies == 0; ++i) {
    const uint64_t damage = framer_.damage_after(address);
    CO_ASSIGN_OR_RETURN(const Reply reply, co_await channel.Exchange(probe));
    replies = reply.frames.size();
    if (replies == 0 && framer_.damage_after(address) == damage)
      co_return std::nullopt;
  }
  FoundController found;
  found.address = address;
  found.duplicate = replies != 1;
  found.axis_settings.emplace_back();
  co_return found;
}

Task<absl::StatusOr<std::optional<FallenBack>>> ModbusLine::FindFallenBack(
    Channel& channel, int address) {
  if (baud_ == kFallbackBaud) co_return std::nullopt;
  Request probe = ProbeOf(address);
  probe.baud = kFallbackBaud;
  probe.extra_timeout = kFallbackExchange;
  CO_ASSIGN_OR_RETURN(const Reply reply, co_await channel.Exchange(probe));
  fallen_back_.erase(address);
  if (reply.frames.empty() || IsRefusal(reply.frames.front()))
    co_return std::nullopt;
  fallen_back_[address] = framer_.replies_from(address);
  FallenBack found;
  found.moving = ControllerStatus(WordsOf(reply.frames.front())).driven();
  found.controller.address = address;
  found.controller.axis_settings.emplace_back(
      1, absl::StrFormat("# It has %s: cycle its power.", kFallenBack));
  co_return found;
}

std::string ModbusLine::FallbackAdvice() const {
  std::vector<int> addresses;
  for (const auto& [address, replies] : fallen_back_) {
    if (framer_.replies_from(address) == replies) addresses.push_back(address);
  }
  if (addresses.empty()) return "";
  return absl::StrFormat(
      "%s %s %s %s: cycle the power, or set the line's baud to 9600",
      addresses.size() == 1 ? "address" : "addresses",
      absl::StrJoin(addresses, ", "), addresses.size() == 1 ? "has" : "have",
      kFallenBack);
}

absl::StatusOr<std::unique_ptr<LineDriver>> MakeLine(
    int baud, const Options& /*options*/) {
  if (std::ranges::count(kRates, baud) == 0) {
    return Error(Reason::kBadConfiguration,
                 absl::StrFormat("baud must be one of %s for iai-modbus",
                                 absl::StrJoin(kRates, ", ")));
  }
  return std::make_unique<ModbusLine>(baud);
}

}  // namespace

const Protocol& GetProtocol() {
  static const Protocol protocol = {
      .name = "iai-modbus",
      .baud = 38400,
      .parity = Parity::kNone,
      .timeout = milliseconds(100),
      .gap = milliseconds(2),
      .gap_bits = 35,
      .binary = true,
      .lowest_address = 0,
      .highest_address = kAxisCount - 1,
      .axis_options = AxisOptions(),
      .make_line = MakeLine,
      .describe = Describe,
  };
  return protocol;
}

}  // namespace actuator::iai_modbus

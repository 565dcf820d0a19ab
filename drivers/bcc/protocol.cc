#include "drivers/bcc/protocol.h"

#include <algorithm>
#include <bitset>
#include <cstdlib>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "drivers/base/errors.h"
#include "drivers/bcc/alarms.h"
#include "drivers/bcc/axis_driver.h"
#include "drivers/scan.h"

namespace actuator::bcc {
namespace {

using std::chrono::milliseconds;
using Steps = std::vector<std::string>;

constexpr milliseconds kBreak{200};
constexpr milliseconds kSwitchTime{150};
// Garbage after so many requests in a row is two controllers, not noise.
constexpr int kCollisionProbes = 3;
// The longest reply delay, and two frames at the fallback rate.
constexpr milliseconds kFallbackExchange{kLongestReplyDelay + 35};
constexpr const char* kFallenBack =
    "fallen back to the factory's 9600 baud and reply delay of 255 ms";

// Sends `command` where there may be no controller, and returns the replies.
// With `collect`, it waits the whole timeout for a second one.
Task<absl::StatusOr<std::vector<std::string>>> Probe(Channel& channel,
                                                     const AxisLink& link,
                                                     std::string command,
                                                     bool collect) {
  Request request = link.MakeRequest(command);
  request.repeatable = request.shareable = false;
  request.timeout_ends_reply = true;
  if (collect) {
    request.match = [match = request.match](std::string_view frame,
                                            std::span<const std::string> seen) {
      const Match verdict = match(frame, seen);
      return verdict == Match::kComplete && seen.empty() ? Match::kPartial
                                                         : verdict;
    };
  }
  CO_ASSIGN_OR_RETURN(Reply reply,
                      co_await channel.Exchange(std::move(request)));
  co_return std::move(reply.frames);
}

std::string LeadSetting(std::optional<double> lead) {
  return lead ? absl::StrFormat("lead = %.1f", *lead)
              : "# lead = ?  # mm a turn; the controller did not tell";
}

AxisDriver& AxisOf(const Departure& member) {
  return static_cast<AxisDriver&>(*member.driver);
}

class BccLine final : public LineDriver {
 public:
  BccLine(int baud, const Options& options)
      : baud_(baud),
        reply_delay_(ReplyDelayOf(options)),
        initialises_itself_(InitialisesItself(options)) {
    bus_.extra_timeout = milliseconds(reply_delay_ - kShortestReplyDelay);
  }

  Framer& framer() override { return framer_; }

  absl::StatusOr<std::unique_ptr<Driver>> MakeDriver(
      int address, const Options& options) override {
    ASSIGN_OR_RETURN(const Settings settings, ParseSettings(options));
    configured_.set(address);
    return std::make_unique<AxisDriver>(bus_, address, settings);
  }

  bool OnUnclaimed(std::string_view frame) override {
    NoteBuffer(frame);
    return false;
  }

  Task<absl::Status> StartTogether(Channel& channel,
                                   std::vector<Departure> group) override;
  Task<absl::StatusOr<std::vector<FoundController>>> Scan(
      Channel& channel) override {
    return ScanAddresses(kAxisCount, [this, &channel](int address) {
      return Identify(channel, address);
    });
  }
  Task<absl::StatusOr<Steps>> Initialise(Channel& channel) override;
  Task<absl::StatusOr<std::optional<FallenBack>>> FindFallenBack(
      Channel& channel, int address) override;
  std::string FallbackAdvice() const override;
  bool initialises_itself() const override { return initialises_itself_; }

 private:
  // A reply that may be old can show that a buffer is full, but not empty.
  void NoteBuffer(std::string_view frame) {
    const auto response = ParseResponse(frame);
    if (response && response->status && response->status->buffered()) {
      bus_.buffers.at(response->axis).Observe(*response->status);
    }
  }

  Task<absl::Status> CancelLeftovers(Channel& channel);
  Task<absl::Status> ArmAll(Channel& channel, std::vector<Departure> group);
  Task<absl::Status> TriggerAll(Channel& channel, std::vector<Departure> group);
  Identified Identify(Channel& channel, int address);
  // At the baud rate after a break. False if nothing has that address.
  Task<absl::StatusOr<bool>> SendLineSettings(Channel& channel, int address,
                                              int32_t baud_code);
  Task<absl::StatusOr<std::vector<int>>> BreakAndSwitch(Channel& channel,
                                                        int32_t baud_code,
                                                        Steps& steps);

  const int baud_;
  const int reply_delay_;
  const bool initialises_itself_;
  BccFramer framer_;
  Bus bus_;
  std::bitset<kAxisCount> configured_;
};

Task<absl::Status> BccLine::StartTogether(Channel& channel,
                                          std::vector<Departure> group) {
  if (group.size() < 2) {
    co_return co_await LineDriver::StartTogether(channel, group);
  }
  const auto guard = co_await bus_.group.Lock();
  absl::Status started = NotStarted(co_await ArmAll(channel, group));
  if (started.ok()) started = co_await TriggerAll(channel, group);
  if (started.ok()) co_return started;

  // What cannot be cancelled here stays marked, for Stop, Read or the next
  // group to cancel.
  for (const Departure& member : group)
    AxisOf(member).link().buffer().Release();
  for (const Departure& member : group) {
    const absl::Status cancelled =
        co_await AxisOf(member).link().CancelLeftover(channel);
    cancelled.IgnoreError();
  }
  co_return started;
}

Task<absl::Status> BccLine::CancelLeftovers(Channel& channel) {
  for (int address = 0; address < kAxisCount; ++address) {
    AxisLink link(bus_, address);
    CO_RETURN_IF_ERROR(co_await link.CancelLeftover(channel));
  }
  co_return absl::OkStatus();
}

Task<absl::Status> BccLine::ArmAll(Channel& channel,
                                   std::vector<Departure> group) {
  CO_RETURN_IF_ERROR(co_await CancelLeftovers(channel));
  for (const Departure& member : group) {
    member.on_its_turn();
    CO_RETURN_IF_ERROR(co_await AxisOf(member).Arm(channel, member.plan));
  }
  // Polls of other axes may have shown more meanwhile.
  CO_RETURN_IF_ERROR(co_await CancelLeftovers(channel));
  for (const Departure& member : group) {
    if (AxisOf(member).link().buffer().claimed()) continue;
    co_return Error(Reason::kStopped, "an axis was stopped before the start");
  }
  co_return absl::OkStatus();
}

Task<absl::Status> BccLine::TriggerAll(Channel& channel,
                                       std::vector<Departure> group) {
  const auto answer =
      co_await AxisOf(group.front()).link().Send(channel, command::Trigger());
  if (!answer.ok() && !HasReason(answer.status(), Reason::kOutcomeUnknown)) {
    co_return answer.status();
  }
  // Even if the addressed axis refused or kept silent, others may have heard.
  for (const Departure& member : group)
    AxisOf(member).Triggered(member.plan, channel.Now());
  std::optional<ControllerStatus> status;
  if (answer.ok()) {
    status = answer->status;
    if (answer->refused()) co_return RefusalOf(command::Trigger(), *status);
  }
  for (const Departure& member : group) {
    const absl::Status confirmed =
        co_await AxisOf(member).ConfirmTriggered(channel, status);
    if (HasReason(confirmed, Reason::kGroupFailed)) co_return confirmed;
    if (!confirmed.ok()) {
      co_return Error(Reason::kOutcomeUnknown,
                      "the group may have started: " + MessageOf(confirmed));
    }
    status.reset();
  }
  co_return absl::OkStatus();
}

Identified BccLine::Identify(Channel& channel, int address) {
  AxisLink link(bus_, address);
  std::vector<std::string> replies;
  for (int probe = 0; probe < kCollisionProbes && replies.empty(); ++probe) {
    const uint64_t damage = framer_.damage_after(address);
    CO_ASSIGN_OR_RETURN(replies,
                        co_await Probe(channel, link, command::Status(), true));
    if (replies.empty() && framer_.damage_after(address) == damage) {
      co_return std::nullopt;
    }
  }
  for (const std::string& reply : replies) NoteBuffer(reply);

  FoundController found;
  found.address = address;
  found.duplicate = replies.size() != 1;
  std::optional<double> lead;
  if (!found.duplicate) {
    CO_ASSIGN_OR_RETURN(lead, co_await link.ReadLead(channel));
  }
  found.axis_settings.emplace_back(1, LeadSetting(lead));
  co_return found;
}

Task<absl::StatusOr<std::optional<FallenBack>>> BccLine::FindFallenBack(
    Channel& channel, int address) {
  const bool same_baud = baud_ == kFallbackBaud;
  if (same_baud && reply_delay_ == kLongestReplyDelay) co_return std::nullopt;
  AxisLink link(bus_, address);
  link.set_baud(kFallbackBaud);
  link.set_extra_timeout(kFallbackExchange);
  const TimePoint asked = channel.Now();
  CO_ASSIGN_OR_RETURN(const auto replies,
                      co_await Probe(channel, link, command::Status(), false));
  const bool ordinary =
      same_baud && channel.Now() - asked < milliseconds(kLongestReplyDelay);
  if (replies.empty() || ordinary) {
    bus_.fallen_back.reset(address);
    co_return std::nullopt;
  }
  bus_.fallen_back.set(address);
  NoteBuffer(replies.front());
  // Over half a second lies between the two positions.
  CO_ASSIGN_OR_RETURN(const int64_t before,
                      co_await link.ReadWord(channel, kPresentPosition));
  CO_ASSIGN_OR_RETURN(const auto lead, co_await link.ReadLead(channel));
  CO_ASSIGN_OR_RETURN(const int64_t after,
                      co_await link.ReadWord(channel, kPresentPosition));
  FallenBack found;
  found.moving =
      static_cast<double>(std::abs(after - before)) > 2 * kDitherCounts;
  found.controller.address = address;
  found.controller.axis_settings.push_back(
      {LeadSetting(lead),
       absl::StrFormat("# It has %s: run `actuatorctl init-line`.",
                       kFallenBack)});
  co_return found;
}

std::string BccLine::FallbackAdvice() const {
  std::vector<int> addresses;
  for (int address = 0; address < kAxisCount; ++address) {
    if (configured_.test(address) && bus_.fallen_back.test(address))
      addresses.push_back(address);
  }
  if (addresses.empty()) return "";
  return absl::StrFormat(
      "%s %s %s %s: %s", addresses.size() == 1 ? "address" : "addresses",
      absl::StrJoin(addresses, ", "), addresses.size() == 1 ? "has" : "have",
      kFallenBack,
      initialises_itself_
          ? "the line will be initialised once all its axes are at rest"
          : "call InitializeLine (actuatorctl init-line), or set "
            "auto_initialize = true");
}

Task<absl::StatusOr<bool>> BccLine::SendLineSettings(Channel& channel,
                                                     int address,
                                                     int32_t baud_code) {
  AxisLink link(bus_, address);
  link.set_extra_timeout(milliseconds(kLongestReplyDelay));
  const std::string delay = command::ReplyDelay(reply_delay_);
  if (configured_.test(address)) {
    CO_RETURN_IF_ERROR(co_await link.Tell(channel, delay));
  } else {
    CO_ASSIGN_OR_RETURN(const auto replies,
                        co_await Probe(channel, link, delay, false));
    if (replies.empty()) co_return false;
  }
  const Words words = {{kBaudCode, baud_code}, {kReplyDelay, reply_delay_}};
  CO_RETURN_IF_ERROR(co_await link.WriteWords(channel, words));
  co_return true;
}

Task<absl::StatusOr<std::vector<int>>> BccLine::BreakAndSwitch(
    Channel& channel, int32_t baud_code, Steps& steps) {
  CO_RETURN_IF_ERROR(co_await channel.SendBreak(kBreak));
  CO_RETURN_IF_ERROR(co_await channel.SetBaud(kFallbackBaud));
  steps.push_back(absl::StrFormat(
      "Sent a break, which puts every controller at %d baud.", kFallbackBaud));
  // The break reaches unconfigured controllers too, so none is passed over.
  std::vector<int> addresses;
  for (int address = 0; address < kAxisCount; ++address) {
    const auto present = co_await SendLineSettings(channel, address, baud_code);
    if (!present.ok()) {
      steps.push_back(absl::StrFormat("Axis %d was not set up: %s.", address,
                                      MessageOf(present.status())));
    } else if (*present) {
      addresses.push_back(address);
    }
  }
  // One request keeps the three frames within their 100 ms.
  Request change;
  change.bytes = EncodeLineSwitch();
  change.accepts = change.provokes = 0;
  const auto sent = co_await channel.Exchange(change);
  CO_RETURN_IF_ERROR(sent.status());
  CO_RETURN_IF_ERROR(co_await channel.Pause(kSwitchTime));
  co_return addresses;
}

Task<absl::StatusOr<Steps>> BccLine::Initialise(Channel& channel) {
  const auto* rate = std::ranges::find(kBaudCodes, baud_, &BaudCode::baud);
  if (rate == kBaudCodes.end()) {
    std::string message = "set the line's baud to one of";
    for (const BaudCode& known : kBaudCodes) {
      absl::StrAppendFormat(&message, " %d", known.baud);
    }
    co_return Error(Reason::kBadConfiguration, message);
  }
  Steps steps;
  const auto addresses = co_await BreakAndSwitch(channel, rate->code, steps);
  const absl::Status restored = co_await channel.SetBaud(baud_);
  CO_RETURN_IF_ERROR(addresses.status());
  CO_RETURN_IF_ERROR(restored);
  if (addresses->empty()) {
    co_return Error(Reason::kOffline,
                    "no controller answered after the break: check power and "
                    "wiring, and that the adapter can send a break");
  }
  for (const int address : *addresses) {
    AxisLink link(bus_, address);
    const auto status = co_await link.ReadStatus(channel);
    CO_RETURN_IF_ERROR(WithContext(
        status.status(),
        absl::StrFormat("axis %d did not follow to %d baud", address, baud_)));
    steps.push_back(
        absl::StrFormat("Axis %d answers at %d baud, after a delay of %d ms.",
                        address, baud_, reply_delay_));
  }
  co_return steps;
}

absl::StatusOr<std::unique_ptr<LineDriver>> MakeLine(int baud,
                                                     const Options& options) {
  return std::make_unique<BccLine>(baud, options);
}

}  // namespace

const Protocol& GetProtocol() {
  static const Protocol protocol = {
      .name = "bcc",
      .baud = 38400,
      .parity = Parity::kNone,
      .timeout = milliseconds(100),
      .gap = milliseconds(1),
      .lowest_address = 0,
      .highest_address = kAxisCount - 1,
      .line_options = LineOptions(),
      .axis_options = AxisOptions(),
      .sub_address_option = "",
      .make_line = MakeLine,
      .describe = Describe,
  };
  return protocol;
}

}  // namespace actuator::bcc

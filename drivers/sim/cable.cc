#include "drivers/sim/cable.h"

#include <algorithm>
#include <climits>
#include <cstdint>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"

namespace actuator::sim {
namespace {

// No controller buffers more than this while it waits for a terminator.
constexpr std::size_t kLongestFrame = 256;
constexpr std::size_t kMostNoise = 4;
constexpr Duration kBabbleInterval = std::chrono::milliseconds(10);

template <typename Predicate>
std::vector<char*> BytesWhere(std::string& bytes, Predicate wanted) {
  std::vector<char*> found;
  for (char& byte : bytes) {
    if (wanted(static_cast<unsigned char>(byte))) found.push_back(&byte);
  }
  return found;
}

}  // namespace

Cable::Cable(const BusSpec& spec, int bits_per_byte)
    : bits_per_byte_(bits_per_byte),
      pacing_(spec.pacing),
      baud_(spec.baud),
      faults_(spec.seed) {}

void Cable::MoveTo(TimePoint time) { now_ = std::max(now_, time); }

void Cable::HostWrites(std::string_view bytes) {
  if (break_began_) return;
  while (!bytes.empty()) {
    outward_free_ = std::max(outward_free_, now_);
    if (partial_.empty()) partial_began_ = outward_free_;
    const std::size_t held = partial_.size();
    partial_.append(bytes.substr(0, kLongestFrame - held));
    const std::size_t length = network_->FrameLength(partial_);
    if (length > 0) partial_.resize(length);
    bytes.remove_prefix(partial_.size() - held);
    outward_free_ += WireTime(partial_.size() - held);
    partial_baud_ = baud_;
    if (length > 0 || partial_.size() == kLongestFrame) EndFrame(outward_free_);
  }
}

void Cable::EndFrame(TimePoint arrives) {
  requests_.push_back(
      {{std::exchange(partial_, {}), partial_began_, partial_baud_}, arrives});
}

void Cable::HostSetsBreak(bool on) {
  if (on == break_began_.has_value()) return;
  if (on) {
    break_began_ = now_;
    partial_.clear();
    requests_.clear();
    outward_free_ = now_;
  } else {
    network_->DeliverBreak(now_ - *break_began_);
    break_began_.reset();
  }
}

std::optional<TimePoint> Cable::NextRequest() const {
  if (!requests_.empty()) return requests_.front().arrives;
  const int bits = partial_.empty() ? 0 : network_->SilentBits(partial_);
  if (bits == 0) return std::nullopt;
  const Duration at_one_baud = std::chrono::seconds(pacing_ ? bits : 0);
  return outward_free_ + at_one_baud / partial_baud_;
}

void Cable::DeliverRequest() {
  if (requests_.empty()) EndFrame(now_);
  Frame frame = std::move(requests_.front().frame);
  requests_.pop_front();

  exchange_ = {.request = frame.bytes,
               .legible = network_->Legible(frame.bytes)};
  exchange_.mute = Strikes(Fault::kMute);
  if (const auto length = faults_.Draw(Fault::kBabble, exchange_.legible)) {
    babble_until_ = std::max(babble_until_, now_ + *length);
  }
  if (!exchange_.mute) {
    if (Strikes(Fault::kEchoApart)) {
      HandOver(frame.bytes, now_);
    } else if (Strikes(Fault::kEchoJoined)) {
      exchange_.joined_echo = frame.bytes;
    }
  }
  if (!Strikes(Fault::kLostRequest)) {
    Corrupt(frame.bytes, Fault::kDamagedRequest, Fault::kChangedRequest);
    network_->Deliver(frame);
  }
  if (exchange_.garbled && !exchange_.answered) {
    Reply(Junk(frame.bytes.size()), {});
  }
  HandOver(std::move(exchange_.joined_echo), now_);
  exchange_ = {};
}

TimePoint Cable::Reply(std::string bytes, Duration delay) {
  exchange_.answered = true;
  const bool lost = exchange_.mute || Strikes(Fault::kLostReply);
  if (!lost) {
    Corrupt(bytes, Fault::kDamagedReply, Fault::kChangedReply);
    bytes.insert(0, StrayBytes());
  }
  const TimePoint sent =
      OccupyReturnWire(bytes.size(), pacing_ ? now_ + delay : now_);
  if (lost) return sent;

  bytes.insert(0, std::exchange(exchange_.joined_echo, {}));
  TimePoint arrives =
      sent +
      faults_.Draw(Fault::kLateReply, exchange_.legible).value_or(Duration{});
  if (const auto gap = faults_.Draw(Fault::kSplitReply, exchange_.legible);
      gap && bytes.size() > 1) {
    const std::size_t cut = 1 + faults_.Pick(bytes.size() - 1);
    HandOver(bytes.substr(0, cut), arrives);
    bytes.erase(0, cut);
    arrives += *gap;
  }
  HandOver(std::move(bytes), arrives);
  return sent;
}

void Cable::Announce(std::string bytes, std::string_view cause) {
  const TimePoint sent = OccupyReturnWire(bytes.size(), now_);
  const bool mute = exchange_.mute || faults_.probability(Fault::kMute) >= 1;
  if (!mute && !faults_.Draw(Fault::kLostEnd, cause)) {
    HandOver(std::move(bytes), sent);
  }
}

void Cable::LoopBack() {
  if (!exchange_.mute) HandOver(exchange_.request, now_);
}

void Cable::Report(int address, int motor, std::string_view command) {
  if (observer_) observer_({now_, address, motor, std::string(command)});
}

std::optional<TimePoint> Cable::NextArrival() const {
  std::optional<TimePoint> next;
  if (Babbles()) next = std::max(next_babble_, now_);
  if (!chunks_.empty() && (!next || chunks_.front().arrives < *next)) {
    next = chunks_.front().arrives;
  }
  return next;
}

std::string Cable::TakeArrivals() {
  std::string bytes;
  while (!chunks_.empty() && chunks_.front().arrives <= now_) {
    bytes += chunks_.front().bytes;
    chunks_.pop_front();
  }
  if (Babbles() && next_babble_ <= now_) bytes += Babble();
  return bytes;
}

TimePoint Cable::BusyUntil() const {
  return std::max(outward_free_, return_free_);
}

Duration Cable::WireTime(std::size_t bytes) const {
  if (!pacing_) return {};
  const Duration at_one_baud =
      std::chrono::seconds(static_cast<std::int64_t>(bytes) * bits_per_byte_);
  return at_one_baud / baud_;
}

bool Cable::Strikes(Fault fault) {
  return faults_.Draw(fault, exchange_.legible).has_value();
}

// A text frame keeps its terminator. Losing that is kHalfFrame's job.
void Cable::Corrupt(std::string& bytes, Fault to_nul, Fault to_other_digit) {
  if (network_->SilentBits(bytes) > 0) {
    if (Strikes(to_other_digit)) {
      char& byte = bytes[faults_.Pick(bytes.size())];
      byte = static_cast<char>(byte ^ (1 << faults_.Pick(CHAR_BIT)));
    }
    if (!Strikes(to_nul)) return;
    const std::vector<char*> set =
        BytesWhere(bytes, [](unsigned char byte) { return byte != 0; });
    if (!set.empty()) *set[faults_.Pick(set.size())] = '\0';
    return;
  }
  if (Strikes(to_other_digit)) {
    const std::vector<char*> digits = BytesWhere(bytes, absl::ascii_isdigit);
    if (!digits.empty()) {
      char& digit = *digits[faults_.Pick(digits.size())];
      const int step = 1 + static_cast<int>(faults_.Pick(9));
      digit = static_cast<char>('0' + (digit - '0' + step) % 10);
    }
  }
  if (Strikes(to_nul)) {
    const std::vector<char*> text = BytesWhere(bytes, absl::ascii_isalnum);
    const std::vector<char*> any =
        text.empty() ? BytesWhere(bytes, absl::ascii_isprint) : text;
    if (!any.empty()) *any[faults_.Pick(any.size())] = '\0';
  }
}

// Bytes that mean nothing in any of the protocols.
std::string Cable::Junk(std::size_t length) {
  constexpr std::size_t kTopBit = 0x80;
  std::string junk(length, '\0');
  for (char& byte : junk) {
    byte = static_cast<char>(kTopBit + faults_.Pick(kTopBit));
  }
  return junk;
}

std::string Cable::StrayBytes() {
  std::string bytes;
  if (Strikes(Fault::kForeignFrame)) {
    bytes += network_->StraysFor(exchange_.request).foreign_frame;
  }
  if (Strikes(Fault::kHalfFrame)) {
    bytes += network_->StraysFor(exchange_.request).half_frame;
  }
  if (Strikes(Fault::kNoise)) bytes += Junk(1 + faults_.Pick(kMostNoise));
  return bytes;
}

TimePoint Cable::OccupyReturnWire(std::size_t bytes, TimePoint from) {
  return_free_ = std::max(return_free_, from) + WireTime(bytes);
  return return_free_;
}

// Bytes keep their order, so a late chunk holds up those behind it.
void Cable::HandOver(std::string bytes, TimePoint time) {
  if (bytes.empty() || Babbles()) return;
  if (!chunks_.empty()) time = std::max(time, chunks_.back().arrives);
  chunks_.push_back({std::move(bytes), time});
}

bool Cable::Babbles() const {
  return now_ < babble_until_ || faults_.probability(Fault::kBabble) >= 1;
}

std::string Cable::Babble() {
  next_babble_ = now_ + kBabbleInterval;
  const auto bytes =
      kBabbleInterval * baud_ / std::chrono::seconds(bits_per_byte_);
  return Junk(std::max<std::size_t>(static_cast<std::size_t>(bytes), 1));
}

}  // namespace actuator::sim

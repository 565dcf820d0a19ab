#include "client-examples/actuatorctl/cli/jog_keys.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

constexpr char kEscape = '\x1b';
// The arrows end in A to D: up, down, right, left.
constexpr char kUp = 'A';
constexpr char kRight = 'C';
constexpr char kLeft = 'D';
constexpr absl::string_view kQuitKeys = "\x04\x1a";  // Ctrl-D, Ctrl-Z.
constexpr absl::string_view kEraseKeys = "\b\x7f";

bool IsParameter(char byte) { return byte >= '0' && byte <= '?'; }

}  // namespace

std::vector<double> UsualSteps(double resolution) {
  const double power = std::floor(std::log10(resolution) + 1e-6);
  return {std::pow(10, power + 1), std::pow(10, power + 2),
          std::pow(10, power + 3)};
}

void JogKeys::Feed(absl::string_view bytes, Time now) {
  // An Esc pressed long ago must not make an arrow of typed letters.
  if (escape_ != Escape::kOutside && now - escape_time_ > kHold) {
    escape_ = Escape::kOutside;
    Press(kEscape);
  }
  for (const char byte : bytes) {
    if (byte == kEscape) {
      if (escape_ != Escape::kOutside) Press(kEscape);
      escape_ = Escape::kBegun;
      escape_time_ = now;
    } else if (escape_ == Escape::kBegun && (byte == '[' || byte == 'O')) {
      escape_ = Escape::kInside;
    } else if (escape_ == Escape::kInside && byte >= kUp && byte <= kLeft) {
      escape_ = Escape::kOutside;
      // Someone who is typing a name means to move the cursor.
      if (typing_ || lesson_) continue;
      direction_ = byte == kUp || byte == kRight ? 1 : -1;
      arrow_time_ = now;
    } else if (escape_ != Escape::kInside || !IsParameter(byte)) {
      // The last byte of another key's sequence, such as F4's S, is no letter.
      Press(escape_ == Escape::kInside && absl::ascii_isgraph(byte) ? kEscape
                                                                    : byte);
      escape_ = Escape::kOutside;
    }
  }
}

void JogKeys::Press(char key) {
  direction_ = 0;
  ++stops_;
  if (kQuitKeys.find(key) != absl::string_view::npos) quit_ = true;
  if (typing_) return Type(key);
  const char letter = absl::ascii_tolower(key);
  if (letter == 'q') quit_ = true;
  if (letter == 's') step_number_ = (step_number_ + 1) % (steps_.size() + 1);
  if (letter == 't') typing_.emplace();
  if (key == '+' || key == '=') speed_ = std::min(speed_ * 2, top_speed_);
  if (key == '-') speed_ = std::max(speed_ / 2, least_speed_);
}

void JogKeys::Type(char key) {
  if (!typing_) return;
  std::string& text = *typing_;
  if (key == '\n' || key == '\r') {
    absl::StripAsciiWhitespace(&text);
    if (!text.empty()) lesson_ = text;
    typing_.reset();
  } else if (kEraseKeys.find(key) != absl::string_view::npos) {
    while (text.size() > 1 && ContinuesCharacter(text.back())) text.pop_back();
    if (!text.empty()) text.pop_back();
  } else if (!absl::ascii_iscntrl(key)) {
    text += key;
  }
}

double JogKeys::Velocity(Time now) const {
  return quit_ || step() || now - arrow_time_ > kHold ? 0 : direction_ * speed_;
}

std::optional<double> JogKeys::step() const {
  if (step_number_ == 0) return std::nullopt;
  return steps_.at(step_number_ - 1);
}

std::optional<double> JogKeys::TakeStep() {
  const std::optional<double> size = step();
  if (quit_ || !size || direction_ == 0) return std::nullopt;
  return *size * std::exchange(direction_, 0);
}

}  // namespace actuator::ctl

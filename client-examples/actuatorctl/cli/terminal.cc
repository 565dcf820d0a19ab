#include "client-examples/actuatorctl/cli/terminal.h"

#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

constexpr const char* kCursorHome = "\x1b[H";
constexpr const char* kEraseRestOfLine = "\x1b[K";
constexpr const char* kEraseRestOfScreen = "\x1b[J";
constexpr winsize kUsualWindow = {.ws_row = 24, .ws_col = 80};
constexpr size_t kColumnGap = 2;
constexpr std::chrono::seconds kLogInterval{5};

int output_error = 0;

void Put(FILE* stream, const std::string& bytes) {
  std::fwrite(bytes.data(), 1, bytes.size(), stream);
  std::fflush(stream);
  if (std::ferror(stream) != 0 && stream == stdout && !OutputFailed()) {
    output_error = errno;
  }
}

void PutLines(FILE* stream, absl::string_view text) {
  if (text.empty()) return;
  Put(stream, PrintableLines(text) + (text.back() == '\n' ? "" : "\n"));
}

bool IsTerminal(int descriptor) {
  const char* kind = std::getenv("TERM");
  return isatty(descriptor) != 0 && absl::NullSafeStringView(kind) != "dumb";
}

winsize WindowOf(int descriptor) {
  winsize window = {};
  const bool known = ioctl(descriptor, TIOCGWINSZ, &window) == 0 &&
                     window.ws_row > 1 && window.ws_col > 1;
  return known ? window : kUsualWindow;
}

size_t WidthOf(absl::string_view text) {
  return text.size() - std::ranges::count_if(text, ContinuesCharacter);
}

// Short of the last column, where terminals differ on wrapping.
std::string Clipped(absl::string_view line, const winsize& window) {
  std::string text = Printable(line);
  size_t width = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (!ContinuesCharacter(text[i]) && ++width == window.ws_col) {
      return text.substr(0, i);
    }
  }
  return text;
}

}  // namespace

void Print(absl::string_view text) { PutLines(stdout, text); }

void Note(absl::string_view text) { PutLines(stderr, text); }

bool OutputFailed() { return output_error != 0; }

absl::Status OutputStatus() {
  if (output_error == 0 || output_error == EPIPE) return absl::OkStatus();
  return absl::InternalError(
      absl::StrCat("cannot write the output: ", std::strerror(output_error)));
}

bool OutputIsTerminal() { return IsTerminal(STDOUT_FILENO); }

std::string FormatTable(const Table& table) {
  std::vector<size_t> widths;
  for (const Row& row : table) {
    widths.resize(std::max(widths.size(), row.size()));
    for (size_t i = 0; i < row.size(); ++i) {
      widths[i] = std::max(widths[i], WidthOf(Printable(row[i])));
    }
  }
  std::string text;
  for (const Row& row : table) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string cell = Printable(row[i]);
      line += cell + std::string(widths[i] - WidthOf(cell) + kColumnGap, ' ');
    }
    absl::StrAppend(&text, absl::StripTrailingAsciiWhitespace(line), "\n");
  }
  return text;
}

void DrawScreen(const std::string& text) {
  const winsize window = WindowOf(STDOUT_FILENO);
  std::vector<std::string> lines =
      absl::StrSplit(text, '\n', absl::SkipEmpty());
  const size_t room = window.ws_row - 1;
  if (lines.size() > room) {
    const size_t hidden = lines.size() - room + 1;
    lines.resize(room);
    lines.back() = absl::StrCat("... and ", hidden, " more");
  }
  std::string screen = kCursorHome;
  for (const std::string& line : lines) {
    absl::StrAppend(&screen, Clipped(line, window), kEraseRestOfLine, "\n");
  }
  Put(stdout, screen + kEraseRestOfScreen);
}

bool StatusLine::Show(const std::string& text) {
  if (!IsTerminal(STDERR_FILENO)) return false;
  if (text != shown_) {
    Put(stderr, absl::StrCat("\r", Clipped(text, WindowOf(STDERR_FILENO)),
                             kEraseRestOfLine));
  }
  shown_ = text;
  return true;
}

void Progress::Step(size_t total) {
  ++done_;
  if (quiet_) return;
  const std::string text = absl::StrFormat("%s: %d of %d", task_, done_, total);
  const auto now = std::chrono::steady_clock::now();
  if (line_.Show(text) || (done_ != total && now - logged_ < kLogInterval))
    return;
  Note(text);
  logged_ = now;
}

Keyboard::Keyboard() {
  termios settings = {};
  if (tcgetattr(STDIN_FILENO, &settings) != 0) return;
  termios raw = settings;
  raw.c_lflag &= ~(ICANON | ECHO | IEXTEN);
  raw.c_cc[VSUSP] = _POSIX_VDISABLE;
  raw.c_iflag &= ~IXON;
  raw.c_cc[VMIN] = 1;
  raw.c_cc[VTIME] = 0;
  // Flushing drops keys that were typed ahead, which must move nothing.
  if (tcsetattr(STDIN_FILENO, TCSAFLUSH, &raw) == 0) saved_ = settings;
}

Keyboard::~Keyboard() {
  if (saved_) tcsetattr(STDIN_FILENO, TCSAFLUSH, &*saved_);
}

std::optional<std::string> Keyboard::Read(
    std::chrono::milliseconds patience) const {
  pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
  if (poll(&input, 1, static_cast<int>(patience.count())) <= 0) return "";
  std::string keys(BUFSIZ, '\0');
  const ssize_t size = read(STDIN_FILENO, keys.data(), keys.size());
  if (size <= 0) return std::nullopt;
  keys.resize(size);
  return keys;
}

}  // namespace actuator::ctl

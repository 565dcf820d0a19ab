#include "client-examples/actuatorctl/formats/decoding.h"

#include <algorithm>
#include <array>
#include <string_view>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "client-examples/actuatorctl/formats/status.h"
#include "drivers/base/encoding.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

constexpr absl::string_view kUtf8Mark = "\xEF\xBB\xBF";

const char* TakeEncoding(std::string_view& bytes) {
  if (const char* marked = TakeByteOrderMark(bytes)) return marked;
  // UTF-16 has a zero byte beside each ASCII character.
  std::array<size_t, 2> zeros = {};
  for (size_t i = 0; i < bytes.size(); ++i) {
    if (bytes[i] == '\0') ++zeros[i % 2];
  }
  if (std::max(zeros[0], zeros[1]) > bytes.size() / 4) {
    return zeros[1] > zeros[0] ? "UTF-16LE" : "UTF-16BE";
  }
  return IsUtf8(bytes) ? "UTF-8" : "WINDOWS-1252";
}

std::string WithPlainLineEnds(absl::string_view text) {
  return absl::StrReplaceAll(text,
                             {{"\r\r\n", "\n"}, {"\r\n", "\n"}, {"\r", "\n"}});
}

}  // namespace

absl::StatusOr<std::string> DecodeText(absl::string_view bytes) {
  if (absl::StartsWith(bytes, "PK\x03\x04") ||
      absl::StartsWith(bytes, "\xD0\xCF\x11\xE0")) {
    return BadInput("this is a workbook or an archive; save it as CSV");
  }
  // Some programs put this mark before text that is not UTF-8.
  while (absl::ConsumePrefix(&bytes, kUtf8Mark)) {
  }
  std::string_view body(bytes.data(), bytes.size());
  const char* encoding = TakeEncoding(body);
  const std::optional<Converted> converted = ConvertToUtf8(body, encoding);
  if (!converted) {
    return BadInput("this system cannot read %s; save the file as UTF-8",
                    encoding);
  }
  const auto& [text, misfit] = *converted;
  if (misfit) {
    return BadInput(
        "line %d is neither UTF-8 nor %s, or is cut short; save the file as "
        "UTF-8",
        std::ranges::count(WithPlainLineEnds(text.substr(0, *misfit)), '\n') +
            1,
        encoding);
  }
  if (absl::StrContains(text, '\0')) {
    return BadInput(
        "this is not a text file, or is damaged: it has zero bytes");
  }
  // DOS programs end a file with Ctrl-Z.
  return WithPlainLineEnds(absl::StripSuffix(text, "\x1A"));
}

}  // namespace actuator::ctl

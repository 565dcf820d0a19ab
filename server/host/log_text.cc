#include "server/host/log_text.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "drivers/base/utf8.h"

namespace actuator {
namespace {

constexpr size_t kLongestValue = 8192;

// A JSON string, in which a byte that is not UTF-8 becomes the text \xNN.
void AppendQuoted(std::string_view text, std::string& out) {
  out += '"';
  const size_t excess = text.size() - std::min(text.size(), kLongestValue);
  while (text.size() > excess) {
    const Utf8Character next = TakeCharacter(text);
    if (!next.valid) {
      absl::StrAppendFormat(&out, R"(\\x%02x)", uint32_t{next.code});
    } else if (next.code == '\n') {
      out += R"(\n)";
    } else if (next.is_control()) {
      absl::StrAppendFormat(&out, R"(\u%04x)", uint32_t{next.code});
    } else {
      if (next.code == '"' || next.code == '\\') out += '\\';
      out += next.bytes;
    }
  }
  if (!text.empty())
    absl::StrAppendFormat(&out, "... (%d more bytes)", text.size());
  out += '"';
}

void AppendWord(std::string_view text, bool json, std::string& out) {
  const auto is_plain = [](char c) {
    return absl::ascii_isgraph(c) && c != '"' && c != '\\' && c != '=';
  };
  if (!json && !text.empty() && text.size() <= kLongestValue &&
      std::ranges::all_of(text, is_plain)) {
    out += text;
  } else {
    AppendQuoted(text, out);
  }
}

}  // namespace

std::string FormatFields(const LogRecord& record, bool json) {
  std::string out = json ? R"("message":)" : "message=";
  AppendQuoted(record.message, out);
  if (record.audit) out += json ? R"(,"audit":true)" : " audit=true";
  for (const auto& [key, value] : record.fields) {
    out += json ? ',' : ' ';
    AppendWord(key, json, out);
    out += json ? ':' : '=';
    AppendWord(value, json, out);
  }
  return out;
}

}  // namespace actuator

#include "drivers/base/utf8.h"

#include <boost/nowide/utf/utf.hpp>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace actuator {
namespace {

namespace utf = boost::nowide::utf;

}  // namespace

bool Utf8Character::is_control() const {
  return code < U' ' || (code >= U'\x7F' && code <= U'\x9F') ||
         (code >= U'\x2028' && code <= U'\x202E') ||
         (code >= U'\x2066' && code <= U'\x2069');
}

Utf8Character TakeCharacter(std::string_view& text) {
  const auto* end = text.begin();
  const utf::code_point code = utf::utf_traits<char>::decode(end, text.end());
  Utf8Character first{text.substr(0, 1), static_cast<unsigned char>(text[0])};
  if (utf::is_valid_codepoint(code)) first = {{text.begin(), end}, code, true};
  text.remove_prefix(first.bytes.size());
  return first;
}

bool ContinuesCharacter(char byte) {
  return utf::utf_traits<char>::is_trail(byte);
}

std::string_view CutUtf8(std::string_view text, size_t longest) {
  if (text.size() <= longest) return text;
  while (longest > 0 && ContinuesCharacter(text[longest])) --longest;
  return text.substr(0, longest);
}

bool IsUtf8(std::string_view text) {
  while (!text.empty()) {
    if (!TakeCharacter(text).valid) return false;
  }
  return true;
}

std::string ValidUtf8(std::string_view text, size_t longest) {
  std::string valid;
  while (!text.empty()) {
    const Utf8Character next = TakeCharacter(text);
    const std::string_view bytes = next.valid ? next.bytes : "\uFFFD";
    if (valid.size() + bytes.size() > longest) break;
    valid += bytes;
  }
  return valid;
}

std::string JsonString(std::string_view text) {
  std::string quoted = "\"";
  for (const char byte : text) {
    if (byte == '"' || byte == '\\' || absl::ascii_iscntrl(byte)) {
      absl::StrAppendFormat(&quoted, "\\u%04x", byte);
    } else {
      quoted += byte;
    }
  }
  return quoted + '"';
}

}  // namespace actuator

#ifndef ACTUATORD_DRIVERS_BASE_UTF8_H_
#define ACTUATORD_DRIVERS_BASE_UTF8_H_

#include <cstddef>
#include <string>
#include <string_view>

namespace actuator {

// One character of UTF-8, or one byte that is no part of any.
struct Utf8Character {
  // Whether it could break a line, drive a terminal or reorder what is shown.
  bool is_control() const;

  std::string_view bytes;
  char32_t code = 0;  // The byte itself, unless it is valid.
  bool valid = false;
};

// Takes the first character off `text`, which must not be empty.
Utf8Character TakeCharacter(std::string_view& text);

// Whether this is a later byte of a character, and not its first.
bool ContinuesCharacter(char byte);
// At most `longest` bytes of `text`, without cutting a character in two.
std::string_view CutUtf8(std::string_view text, size_t longest);

bool IsUtf8(std::string_view text);
// Puts U+FFFD for each byte that is not UTF-8, and keeps as many whole
// characters as fit in `longest` bytes.
std::string ValidUtf8(std::string_view text,
                      size_t longest = std::string::npos);

// `text` as a JSON string, in quotes. It must be UTF-8, or be made so later.
std::string JsonString(std::string_view text);

}  // namespace actuator

#endif  // ACTUATORD_DRIVERS_BASE_UTF8_H_

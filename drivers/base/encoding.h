#ifndef ACTUATORD_DRIVERS_BASE_ENCODING_H_
#define ACTUATORD_DRIVERS_BASE_ENCODING_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

namespace actuator {

// Takes a byte-order mark off `bytes`, and returns the name of the encoding
// that it stands for. Null if there is no mark.
const char* TakeByteOrderMark(std::string_view& bytes);

struct Converted {
  std::string utf8;  // Without the bytes that do not fit the encoding.
  std::optional<size_t> first_misfit;  // Where in `utf8` the first was.
};

// Absent if this system does not know the encoding.
std::optional<Converted> ConvertToUtf8(std::string_view bytes,
                                       const char* encoding);

}  // namespace actuator

#endif  // ACTUATORD_DRIVERS_BASE_ENCODING_H_

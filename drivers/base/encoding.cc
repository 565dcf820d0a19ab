#include "drivers/base/encoding.h"

#include <iconv.h>

#include <array>
#include <cerrno>
#include <cstdint>

namespace actuator {
namespace {

using namespace std::string_view_literals;

constexpr size_t kChunkBytes = 16384;

struct Encoding {
  const char* name;
  std::string_view mark;
};

// UTF-32LE goes first, for its mark begins with UTF-16LE's.
constexpr Encoding kMarkedEncodings[] = {{"UTF-32LE", "\xFF\xFE\0\0"sv},
                                         {"UTF-32BE", "\0\0\xFE\xFF"sv},
                                         {"UTF-16LE", "\xFF\xFE"},
                                         {"UTF-16BE", "\xFE\xFF"},
                                         {"UTF-8", "\xEF\xBB\xBF"}};

}  // namespace

const char* TakeByteOrderMark(std::string_view& bytes) {
  for (const auto& [name, mark] : kMarkedEncodings) {
    if (!bytes.starts_with(mark)) continue;
    // Some tools add a mark to a file that has one.
    while (bytes.starts_with(mark)) bytes.remove_prefix(mark.size());
    return name;
  }
  return nullptr;
}

std::optional<Converted> ConvertToUtf8(std::string_view bytes,
                                       const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return std::nullopt;
  Converted text;
  char* in = const_cast<char*>(bytes.data());
  size_t in_left = bytes.size();
  while (in_left > 0) {
    std::array<char, kChunkBytes> chunk;
    char* out = chunk.data();
    size_t room = chunk.size();
    errno = 0;
    iconv(converter, &in, &in_left, &out, &room);
    const bool misfit = in_left > 0 && errno != E2BIG;
    text.utf8.append(chunk.data(), out);
    if (!misfit) continue;
    ++in;
    --in_left;
    if (!text.first_misfit) text.first_misfit = text.utf8.size();
  }
  iconv_close(converter);
  return text;
}

}  // namespace actuator

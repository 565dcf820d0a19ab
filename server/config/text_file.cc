#include "server/config/text_file.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "drivers/base/encoding.h"
#include "drivers/base/errors.h"

namespace actuator::config {
namespace {

constexpr size_t kChunkBytes = 16384;

// Null if the bytes do not say.
const char* TakeEncoding(std::string_view& bytes) {
  if (const char* marked = TakeByteOrderMark(bytes)) return marked;
  // The file begins with ASCII, which in UTF-16 has a zero byte beside it.
  if (bytes.size() >= 2 && bytes[0] == '\0') return "UTF-16BE";
  if (bytes.size() >= 2 && bytes[1] == '\0') return "UTF-16LE";
  return nullptr;
}

std::string WithPlainLineEnds(const std::string& text) {
  return absl::StrReplaceAll(text, {{"\r\n", "\n"}, {"\r", "\n"}});
}

// Bytes that do not fit the encoding are skipped, and make it kUnreadable.
Text Convert(std::string_view bytes, const char* encoding) {
  const auto [utf8, misfit] =
      ConvertToUtf8(bytes, encoding).value_or(Converted{.first_misfit = 0});
  if (!misfit) return {WithPlainLineEnds(utf8)};
  const auto lines_before =
      std::ranges::count(WithPlainLineEnds(utf8.substr(0, *misfit)), '\n');
  return {WithPlainLineEnds(utf8), Text::Outcome::kUnreadable,
          static_cast<int>(lines_before) + 1};
}

absl::Status CannotRead() {
  return Error(Reason::kBadConfiguration,
               "cannot be read: " + std::generic_category().message(errno));
}

}  // namespace

absl::Status CheckFileSize(size_t size) {
  if (size <= kLargestFile) return absl::OkStatus();
  return Error(Reason::kBadConfiguration,
               absl::StrFormat("is over the limit of %d MiB: check that it is "
                               "the right file",
                               kLargestFile >> 20));
}

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(
      std::fopen(path.c_str(), "rbe"), std::fclose);
  if (!file) return CannotRead();
  std::string bytes;
  std::array<char, kChunkBytes> chunk;
  while (const size_t size =
             std::fread(chunk.data(), 1, chunk.size(), file.get())) {
    bytes.append(chunk.data(), size);
    if (absl::Status fits = CheckFileSize(bytes.size()); !fits.ok())
      return fits;
  }
  if (std::ferror(file.get()) != 0) return CannotRead();
  return bytes;
}

Text Decode(std::string_view bytes) {
  if (const char* encoding = TakeEncoding(bytes)) {
    return Convert(bytes, encoding);
  }
  Text utf8 = Convert(bytes, "UTF-8");
  if (utf8.outcome == Text::Outcome::kCertain) return utf8;
  // Damaged UTF-8, read as a code page, would have its good letters changed.
  if (!std::ranges::all_of(utf8.utf8, absl::ascii_isascii)) return utf8;
  Text legacy = Convert(bytes, "WINDOWS-1252");
  if (legacy.outcome == Text::Outcome::kCertain) {
    legacy.outcome = Text::Outcome::kGuessedWindows1252;
    legacy.doubtful_line = utf8.doubtful_line;
  }
  return legacy;
}

}  // namespace actuator::config

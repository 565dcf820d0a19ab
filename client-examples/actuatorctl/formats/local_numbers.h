#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_LOCAL_NUMBERS_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_LOCAL_NUMBERS_H_

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace actuator::ctl {

enum class DecimalMark : char { kPoint = '.', kComma = ',' };

// Reads the numbers of one spreadsheet, whose locale is not known. It is shown
// all of them first, for 1.234 may be a fraction or a thousand and more.
class LocalNumbers {
 public:
  // `stated` is the mark that --decimal gave. With it, nothing is guessed.
  LocalNumbers(std::optional<DecimalMark> stated, bool comma_separated)
      : stated_(stated), comma_separated_(comma_separated) {}

  void Observe(absl::string_view text, int row);

  // The number with a decimal point and no grouping. What is no number in any
  // locale is returned as it is.
  absl::StatusOr<std::string> ToPlain(absl::string_view text) const;

 private:
  // The first number that only one decimal mark makes sense of.
  struct Witness {
    DecimalMark mark;
    std::string text;
    int row;
  };

  std::optional<DecimalMark> stated_;
  bool comma_separated_;
  std::optional<Witness> witness_;
  bool groups_thousands_ = false;
};

// Writes a plain number so that it reads one way only: 1.234 as 1.2340.
std::string ToLocal(absl::string_view plain, DecimalMark mark);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_LOCAL_NUMBERS_H_

#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_DECODING_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_DECODING_H_

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"

namespace actuator::ctl {

// A file as editors and spreadsheets save it (UTF-8 or UTF-16, with or without
// a byte-order mark, or Windows-1252) as UTF-8 with \n line ends.
absl::StatusOr<std::string> DecodeText(absl::string_view bytes);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_FORMATS_DECODING_H_

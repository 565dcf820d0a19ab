#ifndef ACTUATORD_SERVER_HOST_LOG_TEXT_H_
#define ACTUATORD_SERVER_HOST_LOG_TEXT_H_

#include <string>

#include "server/runtime/log.h"

namespace actuator {

// The message and fields as key=value pairs or as JSON members. Whatever they
// hold, the result is valid UTF-8 with no control characters.
std::string FormatFields(const LogRecord& record, bool json);

}  // namespace actuator

#endif  // ACTUATORD_SERVER_HOST_LOG_TEXT_H_

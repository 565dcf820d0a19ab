#ifndef ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_MESSAGES_H_
#define ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_MESSAGES_H_

#include <actuator/v1/actuator.pb.h>
#include <actuator/v1/setup.pb.h>

#include <string>

#include "client-examples/actuatorctl/cli/command.h"
#include "client-examples/actuatorctl/cli/terminal.h"
#include "client-examples/actuatorctl/formats/point_table.h"

// From arguments to the API's messages, and from those to words.

namespace actuator::ctl {

// Sets each field that has an argument of its name. Durations are given in
// seconds, and enumerators as WordFor gives them.
void Fill(const Arguments& arguments, google::protobuf::Message& message);

template <typename Message>
Message From(const Arguments& arguments) {
  Message message;
  Fill(arguments, message);
  return message;
}

v1::Point ToPoint(const PointValues& values);
PointValues ToValues(const v1::Point& point);

std::string ToJson(const google::protobuf::Message& message);

// AXIS_STATE_ERROR_STOP is error_stop.
std::string WordFor(const google::protobuf::EnumDescriptor& type, int number);
template <typename Enum>
std::string WordFor(Enum value) {
  return WordFor(*google::protobuf::GetEnumDescriptor<Enum>(), value);
}

double SecondsOf(const google::protobuf::Duration& duration);
// In local time. The format is that of absl::FormatTime.
std::string FormatTime(const char* format,
                       const google::protobuf::Timestamp& time);
const char* YesOrNo(bool value);
const char* OnOrOff(bool value);

// `unit` is as Session::UnitOf gives it.
std::string DescribeMotion(const v1::Motion& motion, const std::string& unit);
std::string DescribeStatus(const v1::AxisStatus& status,
                           const std::string& unit);
std::string DescribeAlarm(const char* kind, const v1::Alarm& alarm);
// Such text cannot be the name of a position.
bool BeginsLikeNumber(const std::string& text);
// On standard error.
void NoteWarning(const std::string& axis, const v1::Alarm& warning);
Row StatusHeadings();
Row StatusRow(const v1::AxisStatus& status, const std::string& unit);
std::string FormatPoints(const PointTable& points);

}  // namespace actuator::ctl

#endif  // ACTUATORD_CLIENT_EXAMPLES_ACTUATORCTL_MESSAGES_H_

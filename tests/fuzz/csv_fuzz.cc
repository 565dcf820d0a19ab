#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>

#include "client-examples/actuatorctl/formats/backup.h"
#include "client-examples/actuatorctl/formats/csv.h"
#include "client-examples/actuatorctl/formats/decoding.h"
#include "client-examples/actuatorctl/formats/text.h"
#include "drivers/base/utf8.h"

namespace actuator::ctl {
namespace {

void Require(bool condition) {
  if (!condition) std::abort();
}

// A table that was accepted is whole, and survives every format unchanged.
void CheckTable(const PointTable& table) {
  for (const auto& [number, point] : table) {
    Require(CheckWholePoint(point).ok());
    for (const auto& [name, value] : point) {
      const PointField* field = FindPointField(name);
      Require(field != nullptr && CheckValue(*field, value).value() == value);
    }
  }
  for (const DecimalMark mark : {DecimalMark::kPoint, DecimalMark::kComma}) {
    Require(ParseCsv(FormatCsv(table, mark)).value() == table);
  }
  Require(ParseBackup(FormatBackup({.points = table})).value().points == table);
}

void CheckCsv(const std::string& bytes) {
  const absl::StatusOr<PointTable> table = ParseCsv(bytes);
  if (!table.ok()) {
    const absl::string_view message = table.status().message();
    Require(absl::IsInvalidArgument(table.status()));
    Require(Printable(message) == message);
    return;
  }
  CheckTable(*table);
  // A guess at the decimal mark is one that the user could have stated.
  Require(ParseCsv(bytes, DecimalMark::kPoint) == table ||
          ParseCsv(bytes, DecimalMark::kComma) == table);
}

void CheckText(const std::string& bytes) {
  const std::string printable = Printable(bytes);
  Require(IsUtf8(printable) && Printable(printable) == printable);
  Require(printable.find_first_of("\x1b\r\n") == std::string::npos);
  const absl::StatusOr<std::string> text = DecodeText(bytes);
  Require(!text.ok() ||
          (IsUtf8(*text) && text->find('\r') == std::string::npos));
}

}  // namespace
}  // namespace actuator::ctl

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string bytes(reinterpret_cast<const char*>(data), size);
  actuator::ctl::CheckText(bytes);
  actuator::ctl::CheckCsv(bytes);
  // Under a header, every input reaches the rows.
  actuator::ctl::CheckCsv("number,position,speed_percent,jump,type\n" + bytes);
  actuator::ctl::CheckCsv("position;number;max_acceleration;band\n" + bytes);
  return 0;
}

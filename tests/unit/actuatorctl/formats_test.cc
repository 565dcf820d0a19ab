#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <rapidcheck.h>

#include "absl/strings/str_replace.h"
#include "client-examples/actuatorctl/formats/backup.h"
#include "client-examples/actuatorctl/formats/csv.h"
#include "client-examples/actuatorctl/formats/files.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

// For ASCII and the two-byte characters of UTF-8.
std::string ToUtf16(const std::string& text, bool big_endian, bool marked) {
  std::u16string units = marked ? u"\uFEFF" : u"";
  for (size_t i = 0; i < text.size(); ++i) {
    char16_t unit = static_cast<unsigned char>(text[i]);
    if (unit >= 0x80) unit = ((unit & 0x1F) << 6) | (text[++i] & 0x3F);
    units += unit;
  }
  std::string bytes;
  for (const char16_t unit : units) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

std::vector<std::string> WaysToSave(const std::string& text) {
  const std::string crlf = absl::StrReplaceAll(text, {{"\n", "\r\n"}});
  return {text,
          crlf,
          absl::StrReplaceAll(text, {{"\n", "\r"}}),
          "\xEF\xBB\xBF" + crlf,
          text.substr(0, text.size() - 1),
          ToUtf16(crlf, false, true),
          ToUtf16(text, true, true),
          ToUtf16(text, false, false),
          ToUtf16(text, true, false)};
}

template <typename T>
std::string Complaint(const absl::StatusOr<T>& result) {
  return result.ok() ? "accepted" : std::string(result.status().message());
}

TEST(Text, ControlCharactersAreSpelledOut) {
  EXPECT_EQ(Printable("\x1b[2J\r\n\xC2\x9B\xFF \xC2\xB5m"),
            "\\x1b[2J\\x0d\\x0a\\u009b\\xff \xC2\xB5m");
  EXPECT_EQ(PrintableLines("a\nb\a"), "a\nb\\x07");
  EXPECT_EQ(StringLiteral("a\"\\\n"), R"("a\"\\\u000a")");
}

TEST(Text, OnlyPlainDecimalNumbersAreNumbers) {
  for (const char* text :
       {"", "nan", "inf", "0x10", "1e999", "1,5", "+-1", "1 "}) {
    EXPECT_EQ(ParseNumber(text), std::nullopt) << text;
  }
  EXPECT_EQ(ParseNumber("+.5"), 0.5);
  EXPECT_EQ(ParseInteger("010"), 10);
  EXPECT_EQ(FormatNumber(100000), "100000");
  EXPECT_EQ(FormatNumber(-0.0), "0");
}

TEST(Csv, EveryWayOfSavingGivesTheSameTable) {
  const PointTable expected = {
      {1,
       {{"type", "absolute"}, {"position", "1200.5"}, {"speed_percent", "50"}}},
      {7, {{"type", "relative_push"}, {"position", "-0.125"}}}};
  for (const std::string text :
       {"number,type,position,speed_percent\n1,absolute,1200.5,50\n"
        "7,relative_push,-0.125,\n",
        "Number;TYPE;Position;Speed %\n1;Absolute;1200,5;50%\n"
        "7;Relative Push;-0,125\n",
        "sep=;\nnumber;type;position;speed_percent\n1;absolute;1.200,50;50,00\n"
        "7;relative_push;-1,25E-01;\n",
        "Stra\xC3\x9F"
        "e 4, \"left\n\t\t\n\nposition\tpoint\ttype\tspeed-percent\t\t\n"
        "\t\t\t\n-.125\t7\trelative_push\t\t\t\n\n"
        "1\xC2\xA0"
        "200.5\t1.0\tabsolute\t\xC2\xA0"
        "50 \t\t\n",
        "\"number\", \"type\",position,speed_percent,,\n"
        "\"1\",\"absolute\" ,\"1,200.5\",\"50\",,\n2,,,,,\n"
        "7,relative_push,-0.125,\"\",,\n",
        "number,type,position,speed_percent\n1,absolute,\"1200,5\",50\n"
        "7,relative_push,\"-0,125\",\n"}) {
    for (const std::string& bytes : WaysToSave(text + "\n")) {
      const absl::StatusOr<PointTable> table = ParseCsv(bytes);
      ASSERT_TRUE(table.ok()) << table.status() << "\n" << Printable(bytes);
      EXPECT_EQ(*table, expected) << Printable(bytes);
    }
  }
}

std::string PositionIn(const std::string& text,
                       std::optional<DecimalMark> mark = {}) {
  const absl::StatusOr<PointTable> table = ParseCsv(text, mark);
  return table.ok() ? table->at(1).at("position") : Complaint(table);
}

TEST(Csv, ReadsTypographicMinusesInUtf8AndTheWindowsCodePage) {
  EXPECT_EQ(PositionIn("number;position\n1;\u22121\u202F200,5\n"), "-1200.5");
  EXPECT_EQ(PositionIn("Gr\xF6\xDF"
                       "e\nnumber;position\n1;\x96"
                       "1\xA0"
                       "200,5\n"),
            "-1200.5");
}

TEST(Csv, ANumberThatReadsTwoWaysNeedsEvidenceOrAnOption) {
  const std::string header = "number;position;speed\n";
  for (const char* row :
       {"1;1.234;5\n", "1;1,234;5\n", "1;1,234;2.5\n", "1;1.234;2,5\n"}) {
    EXPECT_THAT(
        PositionIn(header + row),
        ::testing::AllOf(HasSubstr("row 2: position"), HasSubstr("ambiguous")));
  }
  EXPECT_THAT(PositionIn("number,position\n1,\"1,234\"\n"),
              HasSubstr("ambiguous"));
  EXPECT_EQ(PositionIn("number,position\n1,1.234\n"), "1.234");
  EXPECT_EQ(PositionIn(header + "1;1,234;2,5\n"), "1.234");
  EXPECT_EQ(PositionIn(header + "1;1.234;1.000,5\n"), "1234");
  EXPECT_EQ(PositionIn(header + "1;1.234;5\n", DecimalMark::kComma), "1234");
  EXPECT_EQ(PositionIn(header + "1;1.234;5\n", DecimalMark::kPoint), "1.234");
  EXPECT_THAT(PositionIn(header + "1;1.5;5\n", DecimalMark::kComma),
              HasSubstr("not a number with a decimal comma"));
}

TEST(Csv, CommentsAreNeitherValuesNorEvidence) {
  EXPECT_EQ(PositionIn("Name,number,position,Notes\nLoading,,,\n"
                       "\"pick, \"\"A\"\"\",1,1.234,\"2,5\"\n"),
            "1.234");
}

TEST(Csv, HeadingsMayGiveUnitsAndTypesMayBeShort) {
  const PointTable expected = {{1,
                                {{"type", "absolute"},
                                 {"position", "12.5"},
                                 {"speed", "200"},
                                 {"acceleration", "900"}}},
                               {2,
                                {{"type", "relative"},
                                 {"position", "-3"},
                                 {"push_force_percent", "20"},
                                 {"dwell_ms", "50"}}}};
  const std::string text =
      "No.,Type,Position (mm),Speed [mm/sec],Acceleration (mm/s\u00B2),"
      "Push force (%),Dwell [ms],Note (why)\n"
      "1,ABS,12.5,200,900,,,\n2,Inc,-3,,,20,50,back\n";
  EXPECT_EQ(ParseCsv(text).value(), expected);
  EXPECT_THAT(Complaint(ParseCsv(text, {}, "in")),
              HasSubstr(R"(position is in "mm", and the axis takes "in")"));
  EXPECT_THAT(Complaint(ParseCsv("No,Position,Acceleration (G)\n1,2,0.3\n")),
              HasSubstr(R"(row 1: acceleration is in "g")"));
  EXPECT_THAT(Complaint(ParseCsv("No,Position,Dwell ms (s)\n1,2,3\n")),
              HasSubstr("dwell_ms takes no unit"));
}

TEST(Csv, AFaultIsReportedWithItsRowAndCause) {
  const std::vector<std::pair<std::string, std::string>> cases = {
      {"", "no header row"},
      {"1,10\n2,20\n", "no header row"},
      {"PK\x03\x04", "workbook"},
      {std::string("number,position\n1,2\n\0\0", 22), "zero bytes"},
      {ToUtf16("number,position\n1,2", false, true) + "3", "line 2 is neither"},
      {"number,position\r1,2\r2,\x81", "line 3 is neither"},
      {"number,position,sped\n", "row 1: unknown column \"sped\""},
      {"T\nnumber,position,Position\n",
       "row 2: there are two columns for position"},
      {"number,speed\n", "no column position"},
      {"1,5\nnumber,position\n", "row 1: a point above the header"},
      {"number,position\n1,2\n\n1,3\n", "row 4: point 1 is in row 2 too"},
      {"number,position,speed\n1,12,5,\n", "row 2: it has 4 cells"},
      {"number;position\n1;2;3\n", "row 2: \"3\" is in column 3"},
      {"number,position,speed\n1,12", "row 2: the file ends after 2 of its 3"},
      {"number,position\n1,\"2\n", "row 2: a cell's quotes"},
      {"number,position\n1,\"2\"3\n", "row 2: a cell's quotes"},
      {"number,position\n,2\n", "row 2: the point has no number"},
      {"number,position\n-1,2\n", "row 2: a point's number"},
      {"number,position,speed\n1,,2\n", "row 2: the point has no position"},
      {"number,position\n1,#REF!\n", "row 2: position must be a number"},
      {"number,position\n1,nan\n", "row 2: position must be a number"},
      {"number,position\n1,12 5\n", "row 2: position must be a number"},
      {"number,position\n1,5%\n", "row 2: position must be a number"},
      {"number;position\n1;01.05.2026\n", "row 2: position must be a number"},
      {"number;position\n1;1.5\n2;2,5\n", "decimal point of \"1.5\" in row 2"},
      {"number,position,jump\n1,2,1.5\n", "row 2: jump must be a whole number"},
      {"number,position,type\n1,2,abso\n", "row 2: type must be one of"},
      {"number,position,speed,speed_percent\n1,2,3,4\n", "not both"},
  };
  for (const auto& [text, complaint] : cases) {
    EXPECT_THAT(Complaint(ParseCsv(text)), HasSubstr(complaint))
        << Printable(text);
  }
}

TEST(Formats, WhatIsWrittenReadsBackTheSame) {
  EXPECT_TRUE(rc::check([](const std::map<uint16_t, int32_t>& microns,
                           const std::string& name) {
    Backup backup = {.axis = {.name = Printable(name), .offset = -1e20}};
    for (const auto& [number, count] : microns) {
      backup.points[number] = {
          {"position", FormatNumber((count % 2000000) / 1e3)},
          {"dwell_ms", std::to_string(count)}};
    }
    RC_ASSERT(ParseBackup(FormatBackup(backup)).value() == backup);
    for (const DecimalMark mark : {DecimalMark::kPoint, DecimalMark::kComma}) {
      RC_ASSERT(ParseCsv(FormatCsv(backup.points, mark)).value() ==
                backup.points);
    }
  }));
}

// Never change this file: what version 1 wrote must open for ever.
std::string VersionOne() { return ReadFile(BACKUP_V1).value(); }

TEST(Backup, VersionOneOpensHoweverAnEditorSavedIt) {
  const Backup expected = {"2026-12-20T01:00:00Z",
                           {"ram", "bcc", "mm", 0, false, 0.0125},
                           {{"00A", 400}, {"015", 120}},
                           {{0, {{"type", "absolute"}, {"position", "12.5"}}},
                            {10,
                             {{"type", "absolute_push"},
                              {"position", "40"},
                              {"speed", "50"},
                              {"acceleration", "1000"},
                              {"band", "5"},
                              {"push_force_percent", "15"},
                              {"push_direction", "positive"},
                              {"moving_current", "200"},
                              {"max_acceleration", "false"}}}}};
  for (const std::string& bytes : WaysToSave(VersionOne())) {
    const absl::StatusOr<Backup> backup = ParseBackup(bytes);
    ASSERT_TRUE(backup.ok()) << backup.status();
    EXPECT_TRUE(*backup == expected);
  }
}

TEST(Backup, NoTruncationPassesForAShorterBackup) {
  const std::string whole = VersionOne();
  for (size_t size = 0; size + 1 < whole.size(); ++size) {
    const std::string complaint = Complaint(ParseBackup(whole.substr(0, size)));
    EXPECT_THAT(complaint,
                HasSubstr(size > whole.find("created") ? "cut short" : " "))
        << size;
  }
}

TEST(Backup, AnEndlessKeyIsRefusedUnparsed) {
  std::string key = "a";
  for (int i = 0; i < 200'000; ++i) key += ".a";
  EXPECT_THAT(Complaint(ParseBackup(
                  absl::StrReplaceAll(VersionOne(), {{"invert", key}}))),
              HasSubstr("line 11: a key has more than 16 dotted parts"));
}

TEST(Text, AQuoteIsCutBetweenCharacters) {
  const std::string start(39, 'a');
  EXPECT_EQ(Quoted(start + "軸軸"), '"' + start + "軸...\"");
}

TEST(Backup, ABadEditIsReportedWithItsLineAndCause) {
  const std::vector<std::array<const char*, 3>> cases = {
      {"version = 1", "version = 3\nnovelty = 1", "use a newer actuatorctl"},
      {"version = 1", "version = 2", "[options] is missing"},
      {"actuatorctl-backup", "other", "not a backup"},
      {"unit = \"mm\"\n", "", "line 6: unit is missing"},
      {"offset = 0", "offset = nan", "line 10: offset must be a number"},
      {"invert", "inverted", "line 11: unknown key \"inverted\""},
      {"400", "4.5", "line 16: 00A must be a whole number"},
      {"12.5", "12,5", "line 24: "},
      {"12.5", "inf", "line 24: position must be a number"},
      {"12.5", "\"1.234\"",
       "line 24: position must be a number, without quotes"},
      {"position = 12.5", "", "line 22: the point has no position"},
      {"speed = 50", "sped = 50", "line 29: a point has no field \"sped\""},
      {"[points.10]", "[points.0]", "line 26: "},
      {"[points.10]", "[points.00]", "point 0 must be one table"},
      {"[points.10]", "[point.10]", "line 26: unknown key \"point\""},
      {"[end]", "[end]\n[points.3]\nposition = 1",
       "line 39: this is below [end]"},
  };
  for (const auto& [before, after, complaint] : cases) {
    EXPECT_THAT(Complaint(ParseBackup(
                    absl::StrReplaceAll(VersionOne(), {{before, after}}))),
                HasSubstr(complaint));
  }
}

TEST(Backup, APushForceKeepsItsCountUnderTheOtherRule) {
  const auto force = [](const Backup& backup, const char* rule) {
    const PointOptions present = {{"lead", "10"}, {"push_force_rule", rule}};
    return std::stod(
        PointsUnder(backup, present)->at(10).at("push_force_percent"));
  };
  // 15 % at a lead of 10 is a count of 150, and the full current is 255.
  Backup backup = ParseBackup(VersionOne()).value();
  EXPECT_EQ(force(backup, "manual"), 15);
  EXPECT_NEAR(force(backup, "specification") * 2.55, 150, 1e-9);

  backup.options = {{"lead", "10"}, {"push_force_rule", "specification"}};
  EXPECT_TRUE(ParseBackup(FormatBackup(backup)).value() == backup);
  EXPECT_EQ(force(backup, "specification"), 15);
  EXPECT_DOUBLE_EQ(force(backup, "manual"), 3.8);
  backup.options->erase("push_force_rule");
  EXPECT_THAT(Complaint(PointsUnder(backup, {})), HasSubstr("push_force_rule"));
}

TEST(Backup, NamesEachChangeOfAnOptionThatItsNumbersDependOn) {
  Backup backup;
  EXPECT_TRUE(OptionChanges(backup, {{"max_speed", "300"}}).empty());
  backup.options = {{"max_speed", "600"}, {"max_acceleration", "50"}};
  EXPECT_THAT(OptionChanges(backup, {{"max_speed", "300"}}),
              ElementsAre("max_acceleration was 50 and is not given",
                          "max_speed was 600 and is 300"));
}

TEST(Backup, NamesEachChangeOfGeometry) {
  EXPECT_THAT(GeometryChanges({"a", "at", "mm", 0, false, 0.01},
                              {"b", "at", "in", 2.5, true, 0.001}),
              ElementsAre("unit was mm and is in", "offset was 0 and is 2.5",
                          "invert was false and is true",
                          "resolution was 0.01 and is 0.001"));
}

}  // namespace
}  // namespace actuator::ctl

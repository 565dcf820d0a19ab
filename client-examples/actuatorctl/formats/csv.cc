#include "client-examples/actuatorctl/formats/csv.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client-examples/actuatorctl/formats/decoding.h"
#include "client-examples/actuatorctl/formats/status.h"
#include "client-examples/actuatorctl/formats/text.h"

namespace actuator::ctl {
namespace {

using Cells = std::vector<std::string>;

constexpr const char* kNumberColumn = "number";
constexpr const char* kCommentColumn = "comment";  // For people; not read.
constexpr absl::string_view kDelimiters = ",;\t|";
constexpr absl::string_view kDelimiterHint = "sep=";

struct Header {
  size_t index;  // Of its line.
  char delimiter;
  Cells columns;  // Empty where a column has no name.
  Cells units;    // Empty where its heading gives none.
};

struct Row {
  int number;
  Cells cells;
};

std::string RowName(size_t number) { return absl::StrCat("row ", number); }

// What spreadsheets and word processors put for a space, a minus or a quote.
std::string WithPlainPunctuation(absl::string_view text) {
  return absl::StrReplaceAll(text, {{"\u00A0", " "},
                                    {"\u2007", " "},
                                    {"\u2009", " "},
                                    {"\u202F", " "},
                                    {"\u3000", " "},
                                    {"\u200B", ""},
                                    {"\uFEFF", ""},
                                    {"\u2212", "-"},
                                    {"\u2013", "-"},
                                    {"\u2019", "'"}});
}

// No value has a line break in it, so a row is a line. Nothing if a quote is
// left open, or text follows it.
std::optional<Cells> SplitRow(absl::string_view line, char delimiter) {
  Cells cells(1);
  bool in_quotes = false;
  bool closed = false;
  for (size_t i = 0; i < line.size(); ++i) {
    const char c = line[i];
    std::string& cell = cells.back();
    if (in_quotes && absl::StartsWith(line.substr(i), "\"\"")) {
      cell += line[++i];
    } else if (in_quotes && c == '"') {
      in_quotes = false;
      closed = true;
    } else if (!in_quotes && c == delimiter) {
      cells.emplace_back();
      closed = false;
    } else if (closed && !absl::ascii_isblank(c)) {
      return std::nullopt;
    } else if (c == '"' && cell.empty()) {
      in_quotes = true;
    } else if (in_quotes || !cell.empty() || !absl::ascii_isblank(c)) {
      cell += c;
    }
  }
  if (in_quotes) return std::nullopt;
  for (std::string& cell : cells) absl::StripAsciiWhitespace(&cell);
  return cells;
}

// Cuts the unit off a heading such as "Speed [mm/s]". A percentage or a time is
// part of a field's name, and stays.
std::string TakeUnit(std::string& heading) {
  const size_t open = heading.find_first_of("([");
  if (open == std::string::npos ||
      heading.back() != (heading[open] == '(' ? ')' : ']')) {
    return "";
  }
  std::string unit = absl::AsciiStrToLower(absl::StrReplaceAll(
      heading.substr(open + 1, heading.size() - open - 2),
      {{" ", ""}, {"^", ""}, {"\u00B2", "2"}, {"sec", "s"}, {"\u00B5", "u"}}));
  heading.resize(open);
  if (unit != "%" && unit != "ms") return unit;
  const std::string suffix = unit == "%" ? "_percent" : "_ms";
  if (!absl::EndsWith(ToSnakeCase(heading), suffix)) heading += suffix;
  return "";
}

// Empty for a column of mere numbers or words.
std::string UnitOfColumn(const std::string& column, absl::string_view length) {
  for (const char* name : {"position", "band", "zone_low", "zone_high"}) {
    if (column == name) return std::string(length);
  }
  if (column == "speed") return absl::StrCat(length, "/s");
  const bool ramp = column == "acceleration" || column == "deceleration";
  return ramp ? absl::StrCat(length, "/s2") : "";
}

// As controllers' own tables abbreviate them.
std::string SpelledOutType(const std::string& text) {
  const std::string word = absl::AsciiStrToLower(text);
  if (word == "abs") return "absolute";
  const bool relative = word == "inc" || word == "incremental" || word == "rel";
  return relative ? "relative" : text;
}

std::string ColumnName(absl::string_view cell) {
  std::string name =
      ToSnakeCase(absl::StrReplaceAll(cell, {{"%", " percent"}}));
  for (const char* alias : {"point", "point_number", "no", "no.", "#"}) {
    if (name == alias) return kNumberColumn;
  }
  for (const char* alias : {"comments", "note", "notes", "remark", "remarks",
                            "name", "description"}) {
    if (name == alias) return kCommentColumn;
  }
  return name;
}

bool IsColumn(const std::string& name) {
  return name == kNumberColumn || FindPointField(name) != nullptr;
}

// The first line that names two columns. Titles may stand above it.
absl::StatusOr<Header> FindHeader(const std::vector<std::string>& lines) {
  std::string delimiters(kDelimiters);
  absl::string_view hint =
      absl::StripSuffix(absl::StripPrefix(lines.front(), "\""), "\"");
  if (absl::StartsWithIgnoreCase(hint, kDelimiterHint)) {
    hint.remove_prefix(kDelimiterHint.size());
    delimiters.insert(0, std::string(hint.substr(0, 1)));
  }
  for (size_t index = 0; index < lines.size(); ++index) {
    for (const char delimiter : delimiters) {
      Cells columns = SplitRow(lines[index], delimiter).value_or(Cells());
      Cells units;
      for (std::string& column : columns) {
        units.push_back(TakeUnit(column));
        column = ColumnName(column);
      }
      if (std::ranges::count_if(columns, IsColumn) >= 2) {
        return Header{index, delimiter, columns, units};
      }
    }
  }
  return BadInput(
      "no header row: one row must name the columns, such as "
      "number,type,position,speed");
}

absl::Status CheckColumns(const Cells& columns) {
  for (const std::string& column : columns) {
    if (column.empty() || column == kCommentColumn) continue;
    if (!IsColumn(column)) {
      std::string known = absl::StrCat(kCommentColumn, ", ", kNumberColumn);
      for (const PointField& field : PointFields()) known += ", " + field.name;
      return BadInput("unknown column %s; delete it, or name it one of %s",
                      Quoted(column), known);
    }
    if (std::ranges::count(columns, column) > 1) {
      return BadInput("there are two columns for %s; delete one", column);
    }
  }
  for (const char* needed : {kNumberColumn, "position"}) {
    if (std::ranges::count(columns, needed) == 0) {
      return BadInput("the header has no column %s; add it", needed);
    }
  }
  return absl::OkStatus();
}

absl::Status CheckUnits(const Header& header, absl::string_view length) {
  for (size_t i = 0; i < header.columns.size(); ++i) {
    const std::string& column = header.columns[i];
    const std::string& unit = header.units[i];
    const std::string wanted = UnitOfColumn(column, length);
    if (unit.empty() || !IsColumn(column) ||
        absl::EqualsIgnoreCase(unit, wanted)) {
      continue;
    }
    if (wanted.empty()) {
      return BadInput("%s takes no unit; delete %s from its heading", column,
                      Quoted(unit));
    }
    return BadInput("%s is in %s, and the axis takes %s; convert the column",
                    column, Quoted(unit), Quoted(wanted));
  }
  return absl::OkStatus();
}

// Sorting a sheet can put points above its header. They must not be skipped as
// if they were a title.
bool LooksLikePoint(absl::string_view line, const Header& header) {
  const Cells cells = SplitRow(line, header.delimiter).value_or(Cells());
  LocalNumbers numbers({}, /*comma_separated=*/false);
  int numeric = 0;
  for (size_t i = 0; i < std::min(cells.size(), header.columns.size()); ++i) {
    if (header.columns[i] != kNumberColumn && header.columns[i] != "position") {
      continue;
    }
    const absl::StatusOr<std::string> plain = numbers.ToPlain(cells[i]);
    if (!plain.ok() || ParseNumber(*plain)) ++numeric;
  }
  return numeric == 2;
}

// As many cells as there are columns, or none for an empty row.
absl::StatusOr<Cells> ReadCells(absl::string_view line, const Header& header,
                                bool unterminated) {
  std::optional<Cells> cells = SplitRow(line, header.delimiter);
  if (!cells)
    return BadInput(
        "a cell's quotes do not pair up, or it has a line break; correct it");
  if (std::ranges::all_of(*cells, &std::string::empty)) return Cells();
  const size_t width = header.columns.size();
  if (cells->size() > width && header.delimiter == ',') {
    return BadInput(
        "it has %d cells, and the header %d; a number with a comma in it "
        "needs quotes",
        cells->size(), width);
  }
  if (cells->size() < width && unterminated) {
    return BadInput("the file ends after %d of its %d cells; was it cut short?",
                    cells->size(), width);
  }
  for (size_t i = 0; i < cells->size(); ++i) {
    std::string& cell = (*cells)[i];
    if (cell.empty()) continue;
    if (i >= width || header.columns[i].empty()) {
      return BadInput("%s is in column %d, which has no name; delete it",
                      Quoted(cell), i + 1);
    }
    if (header.columns[i] == kCommentColumn) cell.clear();
    if (absl::EndsWith(header.columns[i], "_percent") && cell.size() > 1) {
      cell = std::string(
          absl::StripTrailingAsciiWhitespace(absl::StripSuffix(cell, "%")));
    }
  }
  cells->resize(std::ranges::all_of(*cells, &std::string::empty) ? 0 : width);
  return *cells;
}

absl::StatusOr<std::vector<Row>> ReadRows(const std::vector<std::string>& lines,
                                          const Header& header) {
  std::vector<Row> rows;
  for (size_t index = 0; index < lines.size(); ++index) {
    const int number = static_cast<int>(index) + 1;
    if (index < header.index && LooksLikePoint(lines[index], header)) {
      return BadInput("row %d: a point above the header; move it below",
                      number);
    }
    if (index <= header.index) continue;
    CTL_ASSIGN_OR_RETURN(
        Cells cells, At(RowName(number), ReadCells(lines[index], header,
                                                   index + 1 == lines.size())));
    if (!cells.empty()) rows.push_back({number, std::move(cells)});
  }
  return rows;
}

// `rows_of_points` also has the numbers of rows with no values.
absl::Status AddPoint(const Row& row, const Header& header,
                      const LocalNumbers& numbers, PointTable& table,
                      std::map<uint32_t, int>& rows_of_points) {
  std::optional<uint32_t> number;
  PointValues point;
  for (size_t i = 0; i < row.cells.size(); ++i) {
    if (row.cells[i].empty()) continue;
    const std::string& column = header.columns[i];
    CTL_ASSIGN_OR_RETURN(const std::string text,
                         At(column, numbers.ToPlain(row.cells[i])));
    if (column == kNumberColumn) {
      CTL_ASSIGN_OR_RETURN(number, CheckPointNumber(text));
    } else {
      CTL_ASSIGN_OR_RETURN(
          point[column],
          CheckValue(*FindPointField(column),
                     column == "type" ? SpelledOutType(text) : text));
    }
  }
  if (!number) return BadInput("the point has no number");
  const auto [first, is_new] = rows_of_points.emplace(*number, row.number);
  if (!is_new) {
    return BadInput("point %d is in row %d too; delete one", *number,
                    first->second);
  }
  if (point.empty()) return absl::OkStatus();
  CTL_RETURN_IF_ERROR(CheckWholePoint(point));
  table[*number] = std::move(point);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<PointTable> ParseCsv(absl::string_view bytes,
                                    std::optional<DecimalMark> mark,
                                    absl::string_view unit) {
  CTL_ASSIGN_OR_RETURN(const std::string text, DecodeText(bytes));
  const std::vector<std::string> lines =
      absl::StrSplit(WithPlainPunctuation(text), '\n');
  CTL_ASSIGN_OR_RETURN(const Header header, FindHeader(lines));
  CTL_RETURN_IF_ERROR(
      At(RowName(header.index + 1), CheckColumns(header.columns)));
  CTL_RETURN_IF_ERROR(At(RowName(header.index + 1), CheckUnits(header, unit)));
  CTL_ASSIGN_OR_RETURN(const std::vector<Row> rows, ReadRows(lines, header));

  LocalNumbers numbers(mark, header.delimiter == ',');
  for (const Row& row : rows) {
    for (const std::string& cell : row.cells) numbers.Observe(cell, row.number);
  }
  PointTable table;
  std::map<uint32_t, int> rows_of_points;
  for (const Row& row : rows) {
    CTL_RETURN_IF_ERROR(
        At(RowName(row.number),
           AddPoint(row, header, numbers, table, rows_of_points)));
  }
  return table;
}

std::string FormatCsv(const PointTable& table, DecimalMark mark) {
  const char* delimiter = mark == DecimalMark::kComma ? ";" : ",";
  const std::vector<std::string> fields = FieldsInUse(table);
  std::string text = absl::StrCat(kNumberColumn, delimiter,
                                  absl::StrJoin(fields, delimiter), "\n");
  for (const auto& [number, point] : table) {
    absl::StrAppend(&text, number);
    for (const std::string& field : fields) {
      absl::StrAppend(&text, delimiter, ToLocal(ValueOf(point, field), mark));
    }
    text += '\n';
  }
  return text;
}

}  // namespace actuator::ctl

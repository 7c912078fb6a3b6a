#pragma once

#include <filesystem>
#include <fstream>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <plait/time.hpp>

#include "plugins/common/table/numbers.hpp"

namespace plait {

/// The lines of a text file in any common encoding. Faults are InputErrors with file and line.
class LineReader {
 public:
  explicit LineReader(const std::filesystem::path& file);

  bool next();
  /// Valid until the next line.
  std::string_view text() const { return trim(std::string_view(text_).substr(begin_, size_)); }
  std::size_t line() const { return line_; }
  bool is_comment() const;

  [[noreturn]] void fail(const std::string& cause) const;

  /// A piece of this line as a finite number.
  double number(std::string_view cell) const;

 private:
  bool read_more();

  std::string file_;
  std::ifstream stream_;  ///< Of the rest of a long file.
  std::string text_;
  std::size_t begin_ = 0;
  std::size_t size_ = 0;
  std::size_t line_ = 0;
};

/// The cells of a line. A space as the separator stands for any run of spaces and tabs.
std::vector<std::string_view> split_cells(std::string_view line, char separator);

/// The rows of a table of numbers as programs, people and spreadsheets save it: parted by commas,
/// semicolons, tabs or spaces, with decimal points or commas, quotes, a title, a header, comments
/// and blank rows.
class TableReader {
 public:
  enum class Shape {
    any,
    one_column,  ///< A comma can then only be a decimal one.
  };

  explicit TableReader(const std::filesystem::path& file, Shape shape = Shape::any);

  /// Moves to the next row. Every row must have as many cells as the first.
  bool next();

  /// Known before the first `next`. Zero if there are no rows.
  std::size_t columns() const { return columns_; }

  /// In lower case, and empty if no line above the rows names every column.
  const std::vector<std::string>& header() const { return header_; }

  std::size_t line() const { return lines_.line(); }
  std::string_view cell(std::size_t column) const { return cells_.at(column); }
  double number(std::size_t column) const { return lines_.number(cell(column)); }

  /// A number in this unit, or a date and time.
  Stamp stamp(std::size_t column, TimeUnit unit) const;

  /// By the column's name, or else by taking the first row for a date after 1973 if it is so large.
  TimeUnit guess_time_unit(std::size_t column) const;

  [[noreturn]] void fail(const std::string& cause) const { lines_.fail(cause); }

 private:
  LineReader lines_;
  char separator_ = ' ';
  std::size_t columns_ = 0;
  std::vector<std::string> header_;
  std::vector<std::string_view> cells_;
  bool first_row_waits_ = false;
};

}  // namespace plait

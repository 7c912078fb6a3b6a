// The columns of a table, by their names and units.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "plugins/common/table/table_reader.hpp"

namespace plait {

struct Column {
  std::size_t index = 0;
  double to_si = 1;
  bool has_unit = false;

  double read(const TableReader& table) const { return to_si * table.number(index); }
};

/// A header's name counts without its case, its punctuation and a unit at its end: "Acc X (g)" is
/// "accx", in units of 9.80665.
class Columns {
 public:
  using Names = std::initializer_list<std::string_view>;

  /// A table without a header has the `usual` columns, if it has as many.
  Columns(const TableReader& table, const std::vector<std::string>& usual);

  /// The first of the names that is there.
  std::optional<Column> find(Names names) const;
  bool has(Names names) const { return find(names).has_value(); }

  /// Throws an InputError that lists the columns.
  Column get(Names names) const;

 private:
  const TableReader& table_;
  std::vector<std::string> header_;
};

}  // namespace plait

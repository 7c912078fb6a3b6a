#include "plugins/recordings/sensor_tables.hpp"

#include <memory>

#include "plugins/common/table/columns.hpp"

namespace plait::recordings {
namespace {

using Axes = std::array<Column, 3>;

/// Each pattern has a "?" for the axis.
Axes find_axes(const Columns& columns, const std::vector<std::string>& patterns) {
  for (const std::string& pattern : patterns) {
    std::array<std::string, 3> names;
    for (std::size_t axis = 0; axis < 3; ++axis)
      names.at(axis) = std::string(pattern).replace(pattern.find('?'), 1, 1, "xyz"[axis]);
    if (columns.has({names[0]}) || &pattern == &patterns.back())
      return {columns.get({names[0]}), columns.get({names[1]}), columns.get({names[2]})};
  }
  return {};
}

Vector3 read_axes(const Axes& axes, const TableReader& table) {
  return {axes[0].read(table), axes[1].read(table), axes[2].read(table)};
}

/// Adds the rows of a table whose first column, or the one so named, has their times.
template <class Message, class Read>
void add_rows(const Opening& opening, const Output<Message>& port, const std::string& frame,
              TableReader& table, const Columns& columns, const Read& read) {
  const std::size_t time = columns.find({"fieldheaderstamp", "timestamp", "time", "stamp", "t"})
                               .value_or(Column{})
                               .index;
  const auto rows = std::make_shared<std::vector<std::pair<Stamp, Message>>>();
  for (std::optional<TimeUnit> unit = opening.options.time_unit; table.next();) {
    if (!unit) unit = table.guess_time_unit(time);
    rows->emplace_back(table.stamp(time, *unit), read());
  }
  opening.player.add(port, {frame, rows->size(), [rows](std::size_t i) { return (*rows)[i].first; },
                            [rows, &port](std::size_t i, Stamp stamp_ns) {
                              port.emit(stamp_ns, (*rows)[i].second);
                            }});
}

}  // namespace

void add_imu_table(const Opening& opening, const std::filesystem::path& file) {
  const Output<Imu>& port = opening.player.ports().imu;
  if (!port.is_wired()) return;
  TableReader table(file);
  const Columns columns(table, {"time", "wx", "wy", "wz", "ax", "ay", "az"});
  const Axes rate = find_axes(columns, {"wrss?", "w?", "g?", "gyr?", "omega?", "angularvelocity?",
                                        "fieldangularvelocity?", "gyroscope?", "gyro?"});
  const Axes force = find_axes(columns, {"arss?", "a?", "accel?", "alpha?", "linearacceleration?",
                                         "fieldlinearacceleration?", "accelerometer?", "acc?"});
  add_rows(opening, port, "imu", table, columns, [&] {
    return Imu{Name("imu"), read_axes(rate, table), read_axes(force, table)};
  });
}

}  // namespace plait::recordings

#include "plugins/recordings/sensor_tables.hpp"

#include <memory>

#include "plugins/common/table/columns.hpp"

namespace plait::recordings {
namespace {

using Axes = std::array<Column, 3>;

/// Each pattern has a "?" for the axis. The first is the one that a message asks for.
Axes find_axes(const Columns& columns, const std::vector<std::string>& patterns) {
  const auto name = [](std::string pattern, char axis) {
    return pattern.replace(pattern.find('?'), 1, 1, axis);
  };
  const auto found = std::ranges::find_if(
      patterns, [&](const std::string& each) { return columns.has({name(each, 'x')}); });
  const std::string& pattern = found != patterns.end() ? *found : patterns[0];
  return {columns.get({name(pattern, 'x')}), columns.get({name(pattern, 'y')}),
          columns.get({name(pattern, 'z')})};
}

Vector3 read_axes(const Axes& axes, const TableReader& table) {
  return {axes[0].read(table), axes[1].read(table), axes[2].read(table)};
}

template <class Message>
struct Row {
  Stamp stamp_ns;
  Message message;
};

/// The rows of a table whose first column, or the one so named, has their times.
template <class Message>
class TimedRows {
 public:
  using Read = std::function<Message(const TableReader&)>;

  /// `find_columns` returns what reads a row.
  TimedRows(const Opening& opening, const std::filesystem::path& file,
            const std::vector<std::string>& usual, Read (*find_columns)(const Columns&))
      : table_(std::make_shared<TableReader>(file)), unit_(opening.options.time_unit) {
    const Columns columns(*table_, usual);
    time_ = columns.find({"fieldheaderstamp", "timestamp", "time", "stamp", "t"})
                .value_or(Column{})
                .index;
    read_ = find_columns(columns);
  }

  std::optional<Row<Message>> operator()() {
    if (!table_->next()) return std::nullopt;
    if (!unit_) unit_ = table_->guess_time_unit(time_);
    return Row<Message>{table_->stamp(time_, *unit_), read_(*table_)};
  }

 private:
  std::shared_ptr<TableReader> table_;
  std::optional<TimeUnit> unit_;
  std::size_t time_ = 0;
  Read read_;
};

/// A first pass finds the table's faults before the run does, and its last stamp. `look` sees each
/// message then, and `finish` returns what mends them.
template <class Message, class Look, class Finish>
void add_rows(const Opening& opening, const Output<Message>& port, const std::string& frame,
              const std::filesystem::path& file, const std::vector<std::string>& usual,
              typename TimedRows<Message>::Read (*find_columns)(const Columns&), const Look& look,
              const Finish& finish) {
  if (!port.is_wired()) return;
  Stamp last_ns = stamp_start;
  for (TimedRows<Message> rows(opening, file, usual, find_columns); const auto row = rows();) {
    last_ns = std::max(last_ns, row->stamp_ns);
    look(row->message);
  }
  opening.player.add(
      port, Stream::sequential(frame, file.lexically_proximate(opening.path).string(), last_ns,
                               TimedRows<Message>(opening, file, usual, find_columns),
                               [&port, mend = finish()](const Row<Message>& row, Stamp stamp_ns) {
                                 port.emit(stamp_ns, mend(row.message));
                               }));
}

template <class Message>
void add_rows(const Opening& opening, const Output<Message>& port, const std::string& frame,
              const std::filesystem::path& file, const std::vector<std::string>& usual,
              typename TimedRows<Message>::Read (*find_columns)(const Columns&)) {
  add_rows(
      opening, port, frame, file, usual, find_columns, [](const Message& /*message*/) {},
      [] { return std::identity(); });
}

TimedRows<Imu>::Read imu_columns(const Columns& columns) {
  const Axes rate = find_axes(columns, {"gyro?", "wrss?", "w?", "g?", "gyr?", "omega?",
                                        "angularvelocity?", "fieldangularvelocity?", "gyroscope?"});
  const Axes force =
      find_axes(columns, {"accel?", "arss?", "a?", "acc?", "alpha?", "linearacceleration?",
                          "fieldlinearacceleration?", "accelerometer?"});
  return [=](const TableReader& table) {
    return Imu{Name("imu"), read_axes(rate, table), read_axes(force, table)};
  };
}

TimedRows<Gnss>::Read gnss_columns(const Columns& columns) {
  const std::size_t latitude = columns.get({"latitude", "lat", "fieldlatitude"}).index;
  const std::size_t longitude =
      columns.get({"longitude", "lon", "long", "lng", "fieldlongitude"}).index;
  const Column altitude = columns.get({"altitude", "alt", "height", "fieldaltitude"});
  const std::optional<Column> sigma = columns.find({"sigma", "accuracy", "hacc"});
  return [=](const TableReader& table) {
    if (std::abs(table.number(latitude)) > 90 || std::abs(table.number(longitude)) > 360)
      table.fail("the latitude and longitude must be in degrees");
    // Heights from satellites are about half as good.
    const Vector3 sigmas = (sigma ? sigma->read(table) : 0) * Vector3(1, 1, 2);
    return Gnss{Name("gnss"), table.number(latitude), table.number(longitude), altitude.read(table),
                sigmas.cwiseAbs2().asDiagonal()};
  };
}

TimedRows<Wheel>::Read wheel_columns(const Columns& columns) {
  const Column speed = columns.get({"speed", "v", "vx"});
  const Column turn = columns.get({"yawrate", "w", "wz"});
  return [=](const TableReader& table) {
    return Wheel{Name("wheel"), {speed.read(table), 0, 0}, {0, 0, turn.read(table)}};
  };
}

}  // namespace

void add_imu_table(const Opening& opening, const std::filesystem::path& file) {
  std::vector<Imu> samples;
  std::size_t stride = 1;
  // Evenly from all of it, since a recording often begins at rest.
  const auto look = [&, count = std::make_shared<std::size_t>(0)](const Imu& imu) {
    if ((*count)++ % stride == 0) samples.push_back(imu);
    if (samples.size() < 2 * ImuUnits::samples_wanted) return;
    for (std::size_t i = 0; i < ImuUnits::samples_wanted; ++i) samples[i] = samples[2 * i];
    samples.resize(ImuUnits::samples_wanted);
    stride *= 2;
  };
  add_rows(opening, opening.player.ports().imu, "imu", file,
           {"time", "wx", "wy", "wz", "ax", "ay", "az"}, &imu_columns, look, [&] {
             return opening.options.imu_units.infer(samples, file.string(), Notes(opening.context));
           });
}

void add_gnss_table(const Opening& opening, const std::filesystem::path& file) {
  add_rows(opening, opening.player.ports().gnss, "gnss", file,
           {"time", "latitude", "longitude", "altitude"}, &gnss_columns);
}

void add_wheel_table(const Opening& opening, const std::filesystem::path& file) {
  add_rows(opening, opening.player.ports().wheel, "wheel", file, {"time", "speed", "yaw_rate"},
           &wheel_columns);
}

}  // namespace plait::recordings

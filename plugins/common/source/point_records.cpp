#include "plugins/common/source/point_records.hpp"

#include <algorithm>
#include <cstring>

#include <fmt/format.h>

#include <plait/io/suggest.hpp>

namespace plait {
namespace {

/// The first of the names that a field has, in any case.
const PointField* find_field(const PointRecords& records,
                             std::initializer_list<const char*> names) {
  for (const char* name : names) {
    for (const PointField& field : records.fields) {
      if (strcasecmp(field.name.c_str(), name) != 0) continue;
      const std::size_t size = records.bytes.size();
      const std::size_t first_end = field.offset + size_of(field.type);
      if (records.count > 0 &&
          (first_end > size ||
           (size - first_end) / std::max<std::size_t>(field.stride, 1) < records.count - 1)) {
        throw InputError(fmt::format("{} bytes cannot hold '{}' for {} points", size, field.name,
                                     records.count));
      }
      return &field;
    }
  }
  return nullptr;
}

template <class Value, class Take>
void for_values_of(const PointRecords& records, const PointField& field, const Take& take) {
  if (records.count == 0) return;
  const char* at = records.bytes.data() + field.offset;
  for (std::size_t i = 0; i < records.count; ++i, at += field.stride) {
    std::array<char, sizeof(Value)> bytes{};
    std::memcpy(bytes.data(), at, sizeof(Value));
    if (records.is_big_endian) std::reverse(bytes.begin(), bytes.end());
    take(i, std::bit_cast<Value>(bytes));
  }
}

/// Calls `take(index, value)` for each point, with the value in its own type.
template <class Take>
void for_values(const PointRecords& records, const PointField& field, const Take& take) {
  switch (field.type) {
    case Scalar::i8:
      return for_values_of<std::int8_t>(records, field, take);
    case Scalar::u8:
      return for_values_of<std::uint8_t>(records, field, take);
    case Scalar::i16:
      return for_values_of<std::int16_t>(records, field, take);
    case Scalar::u16:
      return for_values_of<std::uint16_t>(records, field, take);
    case Scalar::i32:
      return for_values_of<std::int32_t>(records, field, take);
    case Scalar::u32:
      return for_values_of<std::uint32_t>(records, field, take);
    case Scalar::f32:
      return for_values_of<float>(records, field, take);
    case Scalar::f64:
      return for_values_of<double>(records, field, take);
    case Scalar::i64:
      return for_values_of<std::int64_t>(records, field, take);
    case Scalar::u64:
      return for_values_of<std::uint64_t>(records, field, take);
  }
}

std::vector<double> column_of(const PointRecords& records, const PointField& field) {
  std::vector<double> values(records.count);
  for_values(records, field,
             [&](std::size_t i, auto value) { values[i] = static_cast<double>(value); });
  return values;
}

/// The points' times, in whatever unit.
struct RawTimes {
  std::string name;
  std::vector<double> values;
  double least = HUGE_VAL;
  double most = -HUGE_VAL;

  /// Of a date after 1973, or zero if the times are not so large.
  double date_units_per_second() const {
    for (const double units : {1e9, 1e6, 1e3, 1.0}) {
      if (least >= 1e8 * units && most - least < 10 * units) return units;
    }
    return 0;
  }
};

RawTimes raw_times(const PointRecords& records) {
  RawTimes times;
  const PointField* whole =
      find_field(records, {"sec", "secs", "time_sec", "timestamp_sec", "t_sec", "timeSecond"});
  const PointField* part = find_field(records, {"nsec", "nsecs", "nanosec", "time_nsec",
                                                "timestamp_nsec", "t_nsec", "timeNanosecond"});
  if (whole != nullptr && part != nullptr) {
    times = {whole->name + " and " + part->name, column_of(records, *whole)};
    for_values(records, *part,
               [&](std::size_t i, auto ns) { times.values[i] += static_cast<double>(ns) / 1e9; });
  } else if (const PointField* field = find_field(
                 records, {"t", "time", "timestamp", "time_stamp", "timestamps", "times", "stamp",
                           "stamps", "offset_time", "time_offset", "point_time_offset", "gps_time",
                           "scalar_time", "scalar_timestamp", "scalar_gpstime"})) {
    times = {field->name, column_of(records, *field)};
  }
  // Some drivers give a beam that came back empty the time zero, also among dates.
  const bool has_dates =
      std::ranges::any_of(times.values, [](double value) { return value > 5e9; }) ||
      (!times.values.empty() &&
       times.values[times.values.size() / 2] != std::floor(times.values[times.values.size() / 2]) &&
       times.values[times.values.size() / 2] > 1e8);
  for (const double value : times.values) {
    if (!std::isfinite(value) || (has_dates && value == 0)) continue;
    times.least = std::min(times.least, value);
    times.most = std::max(times.most, value);
  }
  return times;
}

/// Keeps the elements whose points are kept, and zeros the rest of the payload's array.
template <class Element>
void compact(Array<Element>& array, const std::vector<std::uint32_t>& kept) {
  if (array.empty()) return;
  for (std::size_t i = 0; i < kept.size(); ++i) array[i] = array[kept[i]];
  std::memset(static_cast<void*>(array.data() + kept.size()), 0,
              (array.size() - kept.size()) * sizeof(Element));
  array.place(array.data(), kept.size());
}

bool is_return(const Point& point) {
  const float size = std::abs(point.x()) + std::abs(point.y()) + std::abs(point.z());
  return size > 0 && size < HUGE_VALF;
}

}  // namespace

std::size_t size_of(Scalar type) {
  constexpr std::array<std::size_t, 10> sizes{1, 1, 2, 2, 4, 4, 4, 8, 8, 8};
  return sizes.at(static_cast<std::size_t>(type) - 1);
}

std::string describe_fields(const PointRecords& records) {
  constexpr std::array names{"i8", "u8", "i16", "u16", "i32", "u32", "f32", "f64", "i64", "u64"};
  std::string text;
  for (const PointField& field : records.fields)
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", field.name,
                        names.at(static_cast<std::size_t>(field.type) - 1));
  return text;
}

std::optional<Stamp> PointDecoder::first_date(const PointRecords& records) {
  const RawTimes times = raw_times(records);
  const double units = times.least <= times.most ? times.date_units_per_second() : 0;
  return units > 0 ? std::optional(to_nanoseconds(times.least / units)) : std::nullopt;
}

std::vector<float> PointDecoder::read_times(const PointRecords& records, Stamp stamp_ns) {
  const RawTimes raw = raw_times(records);
  if (!(raw.least < raw.most)) {
    if (records.count > 1) {
      notes_.warn(fmt::format(
          "{}: {}, so motion during a scan is not corrected", name_,
          raw.name.empty() ? "the points have no times" : "all points have the same time"));
    }
    return {};
  }
  // No sweep lasts over 2 s, and hardly any under 2 ms.
  constexpr double longest_sweep = 2;
  while (units_per_second_ < 1e9 && raw.most - raw.least > longest_sweep * units_per_second_)
    units_per_second_ *= 1000;
  const double date_units = raw.date_units_per_second();
  const double units = date_units > 0 ? date_units : units_per_second_;
  const double stamp = to_seconds(stamp_ns) * units;
  double zero = 0;
  const char* counted_from = "the scan's stamp";
  if (std::abs(raw.least) > longest_sweep * units) {
    const bool shares_clock = std::abs(raw.least - stamp) < longest_sweep * units;
    zero = shares_clock ? stamp : raw.least;
    counted_from = shares_clock ? "the start of the stamps' clock"
                                : "another clock's start, so the first point gets the scan's stamp";
  }
  if (raw.most - raw.least > 10 * units) {
    notes_.warn(fmt::format("{}: the point times in '{}' span more than any scan, and are not used",
                            name_, raw.name));
    return {};
  }
  constexpr std::array unit_names{"s", "ms", "us", "ns"};
  notes_.info(fmt::format(
      "{}: point times are in '{}', in {} from {}", name_, raw.name,
      unit_names.at(static_cast<std::size_t>(std::lround(std::log10(units) / 3))), counted_from));
  std::vector<float> times(raw.values.size());
  for (std::size_t i = 0; i < times.size(); ++i)
    times[i] = static_cast<float>(
        ((raw.values[i] >= raw.least ? std::min(raw.values[i], raw.most) : raw.least) - zero) /
        units);
  return times;
}

void PointDecoder::read_points(const PointRecords& records, Point* points) {
  const std::array axes{find_field(records, {"x"}), find_field(records, {"y"}),
                        find_field(records, {"z"})};
  if (std::ranges::count(axes, nullptr) > 0) {
    std::vector<std::string> names;
    names.reserve(records.fields.size());
    for (const PointField& field : records.fields) names.push_back(field.name);
    throw InputError("the points have no x, y and z, but: " + list_names(names));
  }
  const auto follows = [&](std::size_t axis) {
    return axes.at(axis)->type == Scalar::f32 && axes.at(axis)->stride == axes[0]->stride &&
           axes.at(axis)->offset == axes[0]->offset + 4 * axis;
  };
  if (follows(0) && follows(1) && follows(2) && !records.is_big_endian) {
    const char* at = records.bytes.data() + axes[0]->offset;
    for (std::size_t i = 0; i < records.count; ++i, at += axes[0]->stride)
      std::memcpy(points[i].data(), at, sizeof(Point));
    return;
  }
  const std::array columns{column_of(records, *axes[0]), column_of(records, *axes[1]),
                           column_of(records, *axes[2])};
  for (std::size_t i = 0; i < records.count; ++i) {
    const Vector3 point(columns[0][i], columns[1][i], columns[2][i]);
    const bool is_valid = point.allFinite() && !point.isZero(0);
    if (is_valid && !origin_) {
      constexpr double far = 1e4;
      origin_ = point.norm() > far ? Vector3(point.array().round()) : Vector3::Zero();
      if (point.norm() > far)
        notes_.warn(fmt::format("{}: to keep their precision, points are taken from ({}, {}, {})",
                                name_, origin_->x(), origin_->y(), origin_->z()));
    }
    points[i] = is_valid ? Point((point - *origin_).cwiseMin(1e30).cwiseMax(-1e30).cast<float>())
                         : Point::Zero();
  }
}

Ref<Cloud> PointDecoder::decode(const PointRecords& records, std::optional<Stamp> stamp_ns,
                                const Output<Cloud>& port) {
  const std::size_t count = records.count;
  if (count > std::min(max_cloud_points, records.bytes.size())) {
    throw InputError(
        fmt::format("{} points are more than {}", count,
                    count > max_cloud_points ? "the limit of 100 million" : "its bytes can hold"));
  }
  const PointField* intensity =
      find_field(records, {"intensity", "reflectivity", "scalar_intensity", "i", "signal"});
  const PointField* ring = find_field(records, {"ring", "channel", "laser_id"});
  const std::vector<float> times = stamp_ns ? read_times(records, *stamp_ns) : std::vector<float>();
  Ref<Cloud> cloud = port.make(
      sized(&Cloud::points, count), sized(&Cloud::intensities, intensity != nullptr ? count : 0),
      sized(&Cloud::times, times.size()), sized(&Cloud::rings, ring != nullptr ? count : 0));
  cloud->frame = Name("lidar");
  if (count == 0) return cloud;
  read_points(records, cloud->points.data());
  std::ranges::copy(times, cloud->times.begin());
  if (intensity != nullptr)
    for_values(records, *intensity, [to = cloud->intensities.data()](std::size_t i, auto value) {
      to[i] = static_cast<float>(value);
    });
  if (ring != nullptr) {
    for_values(records, *ring, [to = cloud->rings.data()](std::size_t i, auto value) {
      const auto number = static_cast<double>(value);
      to[i] = number > 0 && number < 65'536 ? static_cast<std::uint16_t>(value) : 0;
    });
  }
  if (std::ranges::all_of(cloud->points, &is_return)) return cloud;
  std::vector<std::uint32_t> kept;
  kept.reserve(count);
  for (std::uint32_t i = 0; i < count; ++i) {
    if (is_return(cloud->points[i])) kept.push_back(i);
  }
  compact(cloud->points, kept);
  compact(cloud->intensities, kept);
  compact(cloud->times, kept);
  compact(cloud->rings, kept);
  return cloud;
}

}  // namespace plait

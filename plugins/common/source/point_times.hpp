#pragma once

#include <cmath>
#include <span>
#include <string>

#include "plugins/common/source/point_records.hpp"

namespace plait {

/// The times of a cloud's points, in whatever unit and from whatever start. They are read in one
/// pass, as floats from a base among them, and get their unit and start once their span is known.
class PointTimes {
 public:
  /// Refers to the records.
  explicit PointTimes(const PointRecords& records);

  /// Of the field, or empty if there is none.
  std::string name() const;

  void read(PointBlock block, float* times);

  // Of those read that are finite. Without any, the least is above the most.
  double least() const { return base_ + static_cast<double>(least_); }
  double most() const { return base_ + static_cast<double>(most_); }

  /// Of a date after 1973, or zero if the times are not so large.
  double date_units_per_second() const;

  /// Turns what `read` gave into seconds after `zero`, which is in the times' own unit.
  void to_seconds(std::span<float> times, double zero, double units_per_second) const;

 private:
  void read_exactly(PointBlock block, PointColumn& times) const;
  double exact_time(std::size_t point) const;

  const PointRecords& records_;
  const PointField* whole_;
  const PointField* nanoseconds_;  ///< If the time is in two fields.
  double base_ = 0;
  bool has_dates_ = false;
  bool are_all_finite_ = true;
  float least_ = HUGE_VALF;
  float most_ = -HUGE_VALF;
};

}  // namespace plait

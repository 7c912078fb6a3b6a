#include "plugins/common/source/point_times.hpp"

#include <plait/cloud/lanes.hpp>

namespace plait {
namespace {

/// Takes in the finite times, and tells whether all are.
PLAIT_KERNEL bool widen(float& least, float& most, std::span<const float> times) {
  cloud::Lanes lows = cloud::Lanes{} + least;
  cloud::Lanes highs = cloud::Lanes{} + most;
  cloud::Lanes flaws{};
  for (std::size_t i = 0; i < times.size(); i += cloud::lane_count) {
    cloud::Lanes time = cloud::Lanes{} + times[i];
    if (i + cloud::lane_count <= times.size())
      time = cloud::lanes_at(&times[i]);
    else
      std::memcpy(&time, &times[i], (times.size() - i) * sizeof(float));
    const cloud::Lanes flaw =
        time * 0;  // NaN unless it is finite, and a NaN loses each comparison.
    time += flaw;
    flaws += flaw;
    lows = time < lows ? time : lows;
    highs = time > highs ? time : highs;
  }
  for (int lane = 0; lane < cloud::lane_count; ++lane) {
    least = std::min(least, lows[lane]);
    most = std::max(most, highs[lane]);
  }
  return cloud::sum_of(flaws) == 0;
}

PLAIT_KERNEL void rescale(std::span<float> times, float least, float most, double shift,
                          double scale) {
  for (float& time : times) {
    const float raised = time > least ? time : least;
    time = static_cast<float>((static_cast<double>(raised < most ? raised : most) + shift) * scale);
  }
}

}  // namespace

PointTimes::PointTimes(const PointRecords& records)
    : records_(records),
      whole_(
          find_field(records, {"sec", "secs", "time_sec", "timestamp_sec", "t_sec", "timeSecond"})),
      nanoseconds_(find_field(records, {"nsec", "nsecs", "nanosec", "time_nsec", "timestamp_nsec",
                                        "t_nsec", "timeNanosecond"})) {
  if (whole_ == nullptr || nanoseconds_ == nullptr) {
    nanoseconds_ = nullptr;
    whole_ =
        find_field(records, {"t", "time", "timestamp", "time_stamp", "timestamps", "times", "stamp",
                             "stamps", "offset_time", "time_offset", "point_time_offset",
                             "gps_time", "scalar_time", "scalar_timestamp", "scalar_gpstime"});
  }
  if (whole_ == nullptr || records.count == 0 ||
      (whole_->type == Scalar::f32 && nanoseconds_ == nullptr))
    return;
  // Some drivers give a beam that came back empty the time zero, also among dates.
  for (std::size_t i = 0; i < records.count && base_ == 0; ++i) {
    if (const double time = exact_time(i); std::isfinite(time)) base_ = time;
  }
  const double middle = exact_time(records.count / 2);
  const auto is_date = [](double time) {
    return time > 5e9 || (time > 1e8 && time != std::floor(time));
  };
  has_dates_ = is_date(base_) || is_date(middle);
}

std::string PointTimes::name() const {
  if (whole_ == nullptr) return "";
  return nanoseconds_ != nullptr ? whole_->name + " and " + nanoseconds_->name : whole_->name;
}

double PointTimes::date_units_per_second() const {
  for (const double units : {1e9, 1e6, 1e3, 1.0}) {
    if (least() <= most() && least() >= 1e8 * units && most() - least() < 10 * units) return units;
  }
  return 0;
}

void PointTimes::read_exactly(PointBlock block, PointColumn& times) const {
  read_column(records_, *whole_, block, times);
  if (nanoseconds_ == nullptr) return;
  for_values(records_, *nanoseconds_, block,
             [&](std::size_t i, auto ns) { times[i] += static_cast<double>(ns) / 1e9; });
}

double PointTimes::exact_time(std::size_t point) const {
  PointColumn times;
  read_exactly({point, 1}, times);
  return times[0];
}

void PointTimes::read(PointBlock block, float* times) {
  if (whole_->type == Scalar::f32 && nanoseconds_ == nullptr) {
    for_values_of<float>(records_, *whole_, block,
                         [times](std::size_t i, float time) { times[i] = time; });
  } else {
    PointColumn exact;
    read_exactly(block, exact);
    for (std::size_t i = 0; i < block.count; ++i)
      times[i] = has_dates_ && exact[i] == 0 ? NAN : static_cast<float>(exact[i] - base_);
  }
  are_all_finite_ &= widen(least_, most_, {times, block.count});
}

void PointTimes::to_seconds(std::span<float> times, double zero, double units_per_second) const {
  if (!are_all_finite_ || zero != base_ || units_per_second != 1)
    rescale(times, least_, most_, base_ - zero, 1 / units_per_second);
}

}  // namespace plait

// The first steps that every LiDAR algorithm takes with a scan.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <plait/geometry/se3.hpp>
#include <plait/messages.hpp>

namespace plait::cloud {

/// A scan in the sensor's frame, in someone else's memory. The members are those of Cloud.
struct ScanView {
  std::span<const Point> points;
  std::span<const float> times{};
  std::span<const std::uint16_t> rings{};

  /// Throws if the arrays differ in length.
  static ScanView of(const Cloud& cloud);
};

/// When a point of a cloud was measured.
inline Stamp time_of(const Cloud& cloud, Stamp stamp_ns, std::size_t point) {
  return cloud.times.empty() ? stamp_ns
                             : saturating_add(stamp_ns, to_nanoseconds(cloud.times[point]));
}

/// When its last point was, or its stamp if that is later.
inline Stamp end_of(const Cloud& cloud, Stamp stamp_ns) {
  float last = 0;
  for (const float time : cloud.times) last = std::max(last, time);
  return saturating_add(stamp_ns, to_nanoseconds(last));
}

/// Points, each with the time of its measurement if the scan had any.
struct TimedPoints {
  std::vector<Point> points;
  std::vector<float> times;

  ScanView view() const { return {points, times}; }
};

struct RangeLimits {
  double min = 0.5;
  double max = 100;

  /// False for a point that is not finite.
  bool contains(const Point& point) const {
    const double squared = point.squaredNorm();
    return squared >= min * min && squared <= max * max && squared > 0;
  }
};

/// The first point in each voxel, of those within the range.
TimedPoints voxel_downsample(const ScanView& scan, double voxel_size, const RangeLimits& range);

/// As `voxel_downsample`, but several times faster. Now and then it keeps two points in a voxel,
/// because its hash table forgets a voxel on a collision instead of branching.
TimedPoints fast_voxel_downsample(const ScanView& scan, double voxel_size,
                                  const RangeLimits& range = {0, HUGE_VALF});

/// At most `count` points, taken at even steps through the scan.
TimedPoints subsample(const ScanView& scan, std::size_t count);

/// The points in the sensor's frame at time zero, for a sensor that moved with this twist per
/// second.
std::vector<Point> deskew(const ScanView& scan, const Vector6& twist);

}  // namespace plait::cloud

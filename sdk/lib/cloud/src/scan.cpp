#include <optional>
#include <stdexcept>

#include <tsl/robin_set.h>

#include <plait/cloud/scan.hpp>
#include <plait/cloud/voxel.hpp>

namespace plait::cloud {

ScanView ScanView::of(const Cloud& cloud) {
  for (const std::size_t size : {cloud.times.size(), cloud.rings.size()}) {
    if (size != 0 && size != cloud.points.size()) {
      throw std::invalid_argument("a cloud has times or rings for only some of its points");
    }
  }
  return {cloud.points, cloud.times, cloud.rings};
}

TimedPoints voxel_downsample(const ScanView& scan, double voxel_size, const RangeLimits& range) {
  const auto scale = static_cast<float>(1 / voxel_size);
  tsl::robin_set<Voxel, Voxel::Hash> taken(scan.points.size() / 2);
  TimedPoints kept;
  std::optional<Voxel> previous;
  for (std::size_t i = 0; i < scan.points.size(); ++i) {
    if (!range.contains(scan.points[i])) continue;
    const Voxel voxel = Voxel::of(scan.points[i] * scale);
    // Most points share the voxel of the one before, which saves the look-up.
    if (std::exchange(previous, voxel) == voxel || !taken.insert(voxel).second) continue;
    kept.points.push_back(scan.points[i]);
    if (!scan.times.empty()) kept.times.push_back(scan.times[i]);
  }
  return kept;
}

TimedPoints subsample(const ScanView& scan, std::size_t count) {
  count = std::min(count, scan.points.size());
  TimedPoints kept;
  kept.points.reserve(count);
  for (std::size_t i = 0; i < count; ++i) {
    const std::size_t index = i * scan.points.size() / count;
    kept.points.push_back(scan.points[index]);
    if (!scan.times.empty()) kept.times.push_back(scan.times[index]);
  }
  return kept;
}

std::vector<Point> deskew(const ScanView& scan, const Vector6& twist) {
  std::vector<Point> points(scan.points.begin(), scan.points.end());
  const Point linear = twist.head<3>().cast<float>();
  const Point angular = twist.tail<3>().cast<float>();
  for (std::size_t i = 0; i < scan.times.size(); ++i) {
    // The series of exp(t * twist) * p to the fourth power: within 0.1 mm per metre up to 0.4 rad.
    const float t = scan.times[i];
    const Point first = angular.cross(points[i]) + linear;
    const Point second = angular.cross(first);
    const Point third = angular.cross(second);
    points[i] += t * (first + t / 2 * (second + t / 3 * (third + t / 4 * angular.cross(third))));
  }
  return points;
}

}  // namespace plait::cloud

#pragma once

#include <optional>
#include <span>
#include <vector>

#include "plugins/initializers/beams.hpp"

namespace plait::initializers {

/// Points by their azimuth and elevation from where the LiDAR is now: Yun et al., Eqs. (12) and
/// (13). All vectors are in the camera's frame. The axis offset is in the points already.
class RangeImage {
 public:
  /// A little more than the angle between the lines of a 16-beam or a nodding LiDAR.
  static constexpr double widest_gap = to_radians(2.2);

  RangeImage(std::span<const Beam> beams, const Vector3& lidar_position);

  const Vector3& origin() const { return origin_; }

  /// Where a point is in the image. Near the middle of a row, both are in radians.
  Vector2 angles_of(const Vector3& point) const;

  /// The points within `widest_gap` of a point's direction, nearest in angle first.
  std::vector<Vector3> around(const Vector3& point) const;

 private:
  struct Entry {
    int cell;
    Vector2 angles;
    Vector3 point;
  };

  static int cell_of(const Vector2& angles);

  Vector3 origin_;
  std::vector<Entry> entries_;  ///< By cell.
};

}  // namespace plait::initializers

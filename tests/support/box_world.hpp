// A spinning LiDAR in a hall with pillars, in closed form.
#pragma once

#include <numbers>
#include <vector>

#include <plait/cloud/scan.hpp>

#include "tests/support/geometry.hpp"

namespace plait::test {

struct BoxWorld {
  Eigen::AlignedBox3d hall{Vector3(-25, -9.2, -1.7), Vector3(30, 12.3, 5.2)};
  std::vector<Eigen::AlignedBox3d> pillars{{Vector3(6, 3, -2), Vector3(7.5, 4, 6)},
                                           {Vector3(12, -6, -2), Vector3(13, -4, 6)},
                                           {Vector3(-9, 4, -2), Vector3(-7, 6, 6)}};

  static BoxWorld tunnel() { return {{Vector3(-1e4, -4.2, -1.7), Vector3(1e4, 5.3, 4.2)}, {}}; }

  double range(const Vector3& origin, const Vector3& direction) const {
    const auto crossings = [&](const Eigen::AlignedBox3d& box) {
      const Eigen::Array3d low = (box.min() - origin).array() / direction.array();
      const Eigen::Array3d high = (box.max() - origin).array() / direction.array();
      return std::pair(low.min(high).maxCoeff(), low.max(high).minCoeff());
    };
    double nearest = crossings(hall).second;
    for (const Eigen::AlignedBox3d& pillar : pillars) {
      const auto [entry, exit] = crossings(pillar);
      if (entry > 0 && entry < exit) nearest = std::min(nearest, entry);
    }
    return nearest;
  }

  /// Beam after beam, over the 0.1 s around the time of `pose`.
  cloud::TimedPoints scan(const SE3& pose, const Vector6& twist, Random& random, int beams = 32,
                          int columns = 1000) const {
    cloud::TimedPoints scan;
    for (int beam = 0; beam < beams; ++beam) {
      for (int column = 0; column < columns; ++column) {
        const double share = (column + 0.5) / columns;
        const double time = 0.1 * (share - 0.5);
        const Vector3 direction = so3::from_roll_pitch_yaw(0, to_radians(20 - 35.0 * beam / beams),
                                                           2 * std::numbers::pi * share) *
                                  Vector3::UnitX();
        const SE3 moved = pose * SE3::exp(time * twist);
        const double measured =
            range(moved.translation(), moved.rotation() * direction) + random.normal(0.01);
        scan.points.emplace_back((measured * direction).cast<float>());
        scan.times.push_back(static_cast<float>(time));
      }
    }
    return scan;
  }
};

}  // namespace plait::test

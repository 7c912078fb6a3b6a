#pragma once

#include <deque>

#include <plait/geometry/estimate.hpp>
#include <plait/time.hpp>

namespace plait::app {

struct StampedPose {
  Stamp stamp_ns = 0;
  SE3 pose;
  Vector6 sigmas = Vector6::Zero();  ///< In the body's frame. Zero if not known.
  Health health = Health::good;
  std::uint32_t weak_axes = 0;
};

struct Trajectory {
  std::deque<StampedPose> poses;  ///< In order of their stamps, which are all different.
  bool has_stamps = true;         ///< If not, the stamps only count the rows of a file.
};

/// From one pose to a later one, by their indices.
inline double path_length_m(const Trajectory& trajectory, std::size_t first, std::size_t last) {
  double length = 0;
  for (std::size_t i = first; i < last; ++i)
    length += (trajectory.poses[i + 1].pose.translation() - trajectory.poses[i].pose.translation())
                  .norm();
  return length;
}

}  // namespace plait::app

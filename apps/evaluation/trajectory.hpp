#pragma once

#include <deque>

#include <plait/geometry/se3.hpp>
#include <plait/time.hpp>

namespace plait::app {

struct StampedPose {
  Stamp stamp_ns = 0;
  SE3 pose;
  Vector6 sigmas = Vector6::Zero();  ///< In the body's frame. Zero if not known.
};

struct Trajectory {
  std::deque<StampedPose> poses;  ///< In order of their stamps, which are all different.
  bool has_stamps = true;         ///< If not, the stamps only count the rows of a file.
};

}  // namespace plait::app

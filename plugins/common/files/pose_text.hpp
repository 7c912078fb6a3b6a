// Poses as the lines of trajectory files.
#pragma once

#include <string>

#include <plait/geometry/se3.hpp>
#include <plait/time.hpp>

namespace plait {

/// "stamp x y z qx qy qz qw"
std::string tum_line(Stamp stamp_ns, const SE3& pose);

/// The three rows of [R t], one after the other.
std::string kitti_line(const SE3& pose);

}  // namespace plait

// What reading and writing KITTI's scans share.
#pragma once

#include <cmath>

#include <plait/messages.hpp>

namespace plait {

/// KITTI's calibration of its Velodyne puts every beam this much too low.
inline constexpr double kitti_elevation_error_deg = 0.205;

/// Turns points upwards by an angle, each about its own horizontal axis.
class ElevationCorrection {
 public:
  explicit ElevationCorrection(double angle)
      : cosine_(static_cast<float>(std::cos(angle))), sine_(static_cast<float>(std::sin(angle))) {}

  Point operator()(const Point& p) const {
    const float across = std::sqrt(p.x() * p.x() + p.y() * p.y());
    const float gain = cosine_ - sine_ * p.z() / (across + 1e-20F);
    return {gain * p.x(), gain * p.y(), cosine_ * p.z() + sine_ * across};
  }

 private:
  float cosine_;
  float sine_;
};

}  // namespace plait

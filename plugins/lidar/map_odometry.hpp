#pragma once

#include <optional>

#include "plugins/common/motion/motion_track.hpp"
#include "plugins/common/registration/noise_model.hpp"
#include "plugins/lidar/gyro_aid.hpp"
#include "plugins/lidar/sweep_fit.hpp"

namespace plait::lidar {

struct MapOdometryOptions {
  RangeLimits range{.min = 0.2};
  double voxel_size = 0;  ///< Zero follows the scene.
  double loss_scale = 0.1;
  NoiseModel noise{.inflation = 2};
};

/// Scan-to-map odometry for any LiDAR.
class MapOdometry {
 public:
  explicit MapOdometry(const MapOdometryOptions& options = {}, Parallel parallel = {})
      : options_(options), parallel_(parallel) {}

  /// Its samples should reach past each scan's end.
  GyroAid& gyro() { return gyro_; }
  double voxel_size() const { return map_.voxel_size(); }

  /// Returns the motion since the previous scan.
  Estimate add(Stamp stamp_ns, const ScanView& scan);

 private:
  void follow_scene(const ScanView& scan);
  SweepGuess predict(Stamp stamp_ns, double seconds, bool uses_gyro) const;
  SweepFit find_again(const TimedPoints& sparse, SweepGuess guess, double seconds);
  void extend_map(const TimedPoints& dense, const Vector6& twist);

  MapOdometryOptions options_;
  Parallel parallel_;
  GyroAid gyro_;
  PointMap map_;
  SE3 T_map_scan_;
  Vector3 forgot_at_ = Vector3::Zero();
  std::optional<Stamp> previous_ns_;
  TimedPoints previous_scan_;
  std::size_t scans_in_map_ = 0;
  ConstantVelocity velocity_;
  Vector6 sweep_twist_ = Vector6::Zero();  ///< During the last scan.
  Vector2 unrest_{0.2, 0.2};  ///< How much the twist's two parts change from scan to scan.
  double usual_rows_ = 0;
};

}  // namespace plait::lidar

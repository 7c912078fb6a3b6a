#pragma once

#include <optional>

#include <plait/cloud/scan.hpp>
#include <plait/context.hpp>
#include <plait/geometry/estimate.hpp>
#include <plait/registration/motion_track.hpp>
#include <plait/registration/noise_model.hpp>
#include <plait/registration/plane_alignment.hpp>

#include "plugins/lidar/voxel_plane_map.hpp"

namespace plait::lidar {

struct ScanToMapOptions {
  cloud::RangeLimits range;
  VoxelPlaneOptions map;
  double loss_scale = 0.1;
  registration::NoiseModel noise{.inflation = 4};
};

/// Refines a guess of the motion by matching each scan with a multi-level voxel map of those before
/// it: the last stage of Chen and Frémont's Fig. 1.
class ScanToMap {
 public:
  explicit ScanToMap(const ScanToMapOptions& options = {}, Parallel parallel = {})
      : options_(options), parallel_(parallel), map_(options.map) {}

  /// The sensor's motion since the previous scan. Without a guess, its velocity is taken to stay.
  Estimate add(Stamp stamp_ns, const cloud::ScanView& scan,
               const std::optional<Estimate>& guess = {});

  const VoxelPlaneMap& map() const { return map_; }

 private:
  Estimate refine(const cloud::TimedPoints& scan, const Estimate& guess, double seconds) const;
  std::vector<registration::PlaneMatch> match(const std::vector<Point>& points,
                                              const SE3& T_map_scan, int first_level) const;
  void extend_map(const cloud::TimedPoints& scan, const Vector6& twist);
  void restart_map(const Vector6& twist);

  ScanToMapOptions options_;
  Parallel parallel_;
  VoxelPlaneMap map_;
  SE3 T_map_scan_;
  Vector3 last_forgot_at_ = Vector3::Zero();
  std::optional<Stamp> previous_ns_;
  std::optional<cloud::TimedPoints> first_scan_;  ///< Kept until the second tells how to deskew it.
  registration::ConstantVelocity velocity_;
};

}  // namespace plait::lidar

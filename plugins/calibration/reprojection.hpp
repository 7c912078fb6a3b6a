// LiDAR points against their pixels: Yun et al., Eq. (4).
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <plait/geometry/camera.hpp>

#include "plugins/calibration/extrinsic_solver.hpp"

namespace plait::calibration {

struct PointPair {
  Vector3 point = Vector3::Zero();
  Eigen::Matrix<double, 2, 1, Eigen::DontAlign> pixel{0, 0};
};

/// Eq. (3) minus the pixel. A point that does not project is an image's breadth away.
Vector2 reprojection_error(const PointPair& pair, const Camera& camera, const SE3& T_camera_lidar);
double reprojection_rms(std::span<const PointPair> pairs, const Camera& camera,
                        const SE3& T_camera_lidar);
Term reprojection_term(const PointPair& pair, const Camera& camera);

/// The pose that best fits all of at least three pairs, without a guess: Terzakis and Lourakis's
/// SQPnP.
std::optional<SE3> fit_pose(std::span<const PointPair> pairs, const Camera& camera);

/// Eq. (4). Throws an InputError that says what to record if the pairs cannot tell a pose.
Solution calibrate_points(std::span<const PointPair> pairs, const Camera& camera, const SE3& prior,
                          const SolverOptions& options);

}  // namespace plait::calibration

#include "plugins/fusion/tight/starts.hpp"

#include <plait/registration/least_squares.hpp>

namespace plait::fusion {
namespace {

/// In the left camera's frame.
std::optional<Vector3> stereo_point(const FeatureFrame& frame, const Sighting& sighting) {
  if (!sighting.right) return std::nullopt;
  const SE3 T_left_right = frame.T_imu_cameras[0].inverse() * frame.T_imu_cameras[1];
  const Vector3 right = T_left_right.rotation() * sighting.right->at_unit_depth();
  const Vector3 across = sighting.left.at_unit_depth().cross(right);
  const double depth = T_left_right.translation().cross(right).dot(across) / across.squaredNorm();
  return depth > 0 && std::isfinite(depth)
             ? std::optional<Vector3>(depth * sighting.left.at_unit_depth())
             : std::nullopt;
}

}  // namespace

Start start_with_twist(Stamp stamp_ns, const Vector6& twist, const inertial::ImuBuffer& imu) {
  constexpr Stamp around_ns = 300'000'000;
  constexpr double velocity_sigma = 10;  // The same scans or images measure it again.
  Start start{stamp_ns};
  const inertial::ImuStatistics samples =
      imu.statistics(stamp_ns - around_ns, stamp_ns + around_ns);
  if (samples.count() > 0)
    start.state.rotation = level_by(samples.force() - twist.tail<3>().cross(twist.head<3>()));
  start.state.velocity = start.state.rotation * twist.head<3>();
  const double tilt_sigma = imu.empty() ? 0 : 0.15;
  inertial::NavState::Error sigmas;
  sigmas << Vector3::Zero(), Vector3::Constant(velocity_sigma), tilt_sigma, tilt_sigma, 0,
      Vector3::Constant(accel_bias_sigma), Vector3::Constant(gyro_bias_sigma);
  start.covariance = sigmas.cwiseAbs2().asDiagonal();
  return start;
}

std::optional<Vector6> stereo_twist(const FeatureFrame& a, const FeatureFrame& b) {
  constexpr double enough_rows = 30;
  std::vector<std::pair<Vector3, Ray>> pairs;
  for (const auto& [id, later] : b.sightings) {
    const auto earlier = a.sightings.find(id);
    const auto point =
        earlier != a.sightings.end() ? stereo_point(a, earlier->second) : std::nullopt;
    if (point) pairs.emplace_back(*point, later.left);
  }
  registration::Minimum best;
  for (const double loss_px : {30.0, 6.0, 1.5}) {
    best = registration::minimize(best.pose, 10, [&](const SE3& T_b_a) {
      registration::NormalEquations equations;
      for (const auto& [point, ray] : pairs) {
        Camera::Jacobian slope;
        const Vector2 residual = ray.residual(T_b_a * point, slope);
        Eigen::Matrix<double, 2, 6> J;
        J.leftCols<3>() = -slope * T_b_a.rotation_matrix();
        J.rightCols<3>() = -J.leftCols<3>() * so3::hat(point);
        equations.add<2>(J, residual, {loss_px});
      }
      return equations;
    });
  }
  if (!(best.equations.rows > enough_rows)) return std::nullopt;
  return a.T_imu_cameras[0].adjoint() * best.pose.inverse().log() /
         to_seconds(b.stamp_ns - a.stamp_ns);
}

}  // namespace plait::fusion

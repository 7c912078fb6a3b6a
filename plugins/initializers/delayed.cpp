#include "plugins/initializers/delayed.hpp"

namespace plait::initializers {

std::optional<Landmark> triangulate(const Candidate& candidate, const Camera& camera,
                                    double pixel_sigma, double max_spread) {
  const std::optional<Vector3> first = camera.unproject(candidate.first_pixel);
  const std::optional<Vector3> ray = camera.unproject(candidate.pixel);
  if (!first || !ray) return std::nullopt;
  const Estimate motion = unpack(candidate.T_first_current);
  const Matrix3 R = motion.transform.rotation_matrix();

  // The first camera sees `R ray + inverse_depth t`. Only along the epipolar line does that tell a
  // depth.
  const Vector3 far = R * *ray;
  const Vector3& t = motion.transform.translation();
  const Eigen::Matrix<double, 2, 3> off_first =
      (Eigen::Matrix<double, 2, 3>() << Eigen::Matrix2d::Identity(), -first->head<2>()).finished();
  const Vector2 along = off_first * t;
  if (along.isZero(1e-12)) return std::nullopt;
  const Eigen::RowVector3d by_seen = -along.transpose() * off_first / along.squaredNorm();
  const double inverse_depth = by_seen * far;

  Landmark landmark{candidate.id, {ray->x(), ray->y(), inverse_depth}};
  landmark.by_motion.row(2) << inverse_depth * by_seen * R, -by_seen * R * so3::hat(*ray);
  Eigen::Matrix<double, 3, 4> by_rays = Eigen::Matrix<double, 3, 4>::Identity();
  by_rays.row(2) << by_seen * R.leftCols<2>(), -(far + inverse_depth * t).z() * by_seen.head<2>();
  landmark.covariance = std::pow(pixel_sigma / camera.fx, 2) * by_rays * by_rays.transpose();
  const double variance = landmark.covariance(2, 2) + landmark.by_motion.row(2) *
                                                          motion.covariance *
                                                          landmark.by_motion.row(2).transpose();
  return std::sqrt(variance) < max_spread * inverse_depth ? std::optional(landmark) : std::nullopt;
}

}  // namespace plait::initializers

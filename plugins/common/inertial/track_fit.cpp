#include "plugins/common/inertial/track_fit.hpp"

#include <Eigen/QR>

namespace plait {

void TrackFit::add(const PoseInState& from, const FeatureFrame& frame, const Sighting& sighting) {
  views_.push_back({from, from.pose * frame.T_imu_cameras[0], sighting.left});
  if (sighting.right) views_.push_back({from, from.pose * frame.T_imu_cameras[1], *sighting.right});
}

Eigen::Matrix<double, 3, 4> TrackFit::projection(const View& view) const {
  const SE3 T_camera_first = view.T_world_camera.inverse() * views_[0].T_world_camera;
  const Matrix3 R = T_camera_first.rotation_matrix();
  return (Eigen::Matrix<double, 3, 4>() << R.leftCols<2>(), T_camera_first.translation(), R.col(2))
      .finished();
}

std::optional<double> TrackFit::triangulate() {
  std::vector<Eigen::Matrix<double, 3, 4>> projections;
  Vector2 sums(0, 1e-12);
  for (const View& view : views_) {
    const Eigen::Matrix<double, 3, 4>& M = projections.emplace_back(projection(view));
    const Vector3 across = view.ray.at_unit_depth().cross(M.col(2));
    const Vector3 far = M.leftCols<2>() * views_[0].ray.direction + M.col(3);
    sums += Vector2(-across.dot(view.ray.at_unit_depth().cross(far)), across.squaredNorm());
  }
  point_ << views_[0].ray.direction, std::max(sums[0] / sums[1], 0.0);
  for (int iteration = 0;; ++iteration) {
    information_ = 1e-6 * Matrix3::Identity();
    Vector3 pull = Vector3::Zero();
    double squares = 0;
    for (std::size_t i = 0; i < views_.size(); ++i) {
      const Vector3 seen = projections[i] * point_.homogeneous();
      if (seen.z() < 1e-3) return std::nullopt;
      Camera::Jacobian slope;
      const Vector2 residual = views_[i].ray.residual(seen, slope);
      const Camera::Jacobian J = slope * projections[i].leftCols<3>();
      information_ += J.transpose() * J;
      pull += J.transpose() * residual;
      squares += residual.squaredNorm();
    }
    if (iteration == 3) return std::sqrt(squares / static_cast<double>(2 * views_.size() - 3));
    point_ += information_.inverse() * pull;
    point_.z() = std::max(point_.z(), 0.0);
  }
}

double TrackFit::depth_spread(double pixel_sigma) const {
  return pixel_sigma * std::sqrt(information_.inverse()(2, 2)) / std::max(point_.z(), 1e-12);
}

TrackFit::Split TrackFit::split(double pixel_sigma) const {
  const auto rows = static_cast<Eigen::Index>(2 * views_.size());
  const SE3& T_world_first = views_[0].T_world_camera;
  const Vector3 direction = T_world_first.rotation() * Vector3(point_.x(), point_.y(), 1);
  // A depth that is only noise would pass for knowledge of the translation.
  const double inverse_depth = depth_spread(pixel_sigma) < 0.5 ? point_.z() : 0;
  std::vector<int> columns;
  Eigen::MatrixXd by_point(rows, 3);
  Eigen::MatrixXd rest =
      Eigen::MatrixXd::Zero(rows, 3 * rows + 1);  // The residual, then the poses.
  for (Eigen::Index row = 0; const View& view : views_) {
    const Eigen::Matrix<double, 3, 4> M = projection(view);
    Camera::Jacobian slope;
    rest.block<2, 1>(row, 0) = view.ray.residual(M * point_.homogeneous(), slope) / pixel_sigma;
    by_point.middleRows<2>(row) = slope * M.leftCols<3>() / pixel_sigma;
    if (columns.empty() || columns.back() != view.from.attitude_at + 2) {
      for (const int at : {view.from.position_at, view.from.attitude_at})
        columns.insert(columns.end(), {at, at + 1, at + 2});
    }
    const Camera::Jacobian in_world =
        slope * view.T_world_camera.rotation_matrix().transpose() / pixel_sigma;
    rest.block<2, 6>(row, std::ssize(columns) - 5) << -inverse_depth * in_world,
        in_world * so3::hat(direction + inverse_depth * (T_world_first.translation() -
                                                         view.from.pose.translation()));
    row += 2;
  }
  const Eigen::HouseholderQR<Eigen::MatrixXd> qr(by_point);
  rest = qr.householderQ().transpose() * Eigen::MatrixXd(rest.leftCols(std::ssize(columns) + 1));

  const double depth = 1 / std::max(point_.z(), 1e-12);
  Matrix3 to_world;
  to_world << depth * T_world_first.rotation_matrix().leftCols<2>(), -depth * depth * direction;
  const Matrix3 by_noise =
      to_world * Matrix3(qr.matrixQR().topRows<3>().triangularView<Eigen::Upper>()).inverse();
  return {{{columns, rest.bottomRightCorner(rows - 3, std::ssize(columns))},
           rest.col(0).tail(rows - 3)},
          T_world_first.translation() + depth * direction,
          {columns, -by_noise * rest.topRightCorner(3, std::ssize(columns))},
          by_noise * by_noise.transpose()};
}

}  // namespace plait

#include "plugins/common/inertial/landmarks.hpp"

namespace plait {
namespace {

constexpr int max_failures = 2;
constexpr double linear_depth_spread = 0.1;

/// A landmark in homogeneous coordinates of the world, which can be at infinity.
struct Homogeneous {
  Eigen::Vector4d point;
  Dependence error;
};

Homogeneous in_world(const InertialFilter& filter, const LandmarkInState& landmark,
                     const SE3& T_imu_camera) {
  using Block = Eigen::Matrix<double, 4, 3>;
  const Block top = Block::Identity();
  Homogeneous world{landmark.value.homogeneous()};
  if (!landmark.anchor_ns) {
    world.error.append(landmark.at, top);
    return world;
  }
  const PoseInState& anchor = filter.clones().at(*landmark.anchor_ns);
  const Eigen::Matrix4d T = (anchor.pose * T_imu_camera).isometry().matrix();
  const double inverse_depth = landmark.value.z();
  world.point = T * Eigen::Vector4d(landmark.value.x(), landmark.value.y(), 1, inverse_depth);
  world.error.append(landmark.at, (Block() << T.leftCols<2>(), T.col(3)).finished());
  world.error.append(anchor.position_at, inverse_depth * top);
  world.error.append(
      anchor.attitude_at,
      -top * so3::hat(world.point.head<3>() - inverse_depth * anchor.pose.translation()));
  return world;
}

/// To something seen from a pose, an error of the pose is the opposite error of the point.
void append_pose(Dependence& seen, const Eigen::MatrixXd& by_point, const Homogeneous& world,
                 const PoseInState& from) {
  seen.append(from.position_at, -world.point.w() * by_point);
  seen.append(from.attitude_at, by_point * so3::hat(world.point.head<3>() -
                                                    world.point.w() * from.pose.translation()));
}

/// The paper's camera has x forward, and ours z.
Vector2 azimuth_and_elevation(const Vector3& p, Camera::Jacobian& slope) {
  const double level = std::hypot(p.x(), p.z());
  slope.row(0) = Vector3(p.z(), 0, -p.x()) / (level * level);
  slope.row(1) = Vector3(-p.x() * p.y() / level, level, -p.z() * p.y() / level) / p.squaredNorm();
  return {std::atan2(p.x(), p.z()), std::atan2(p.y(), level)};
}

/// In pixels, either way.
Vector2 bearing_residual(const Ray& ray, const Vector3& p_camera, BearingModel model,
                         Camera::Jacobian& slope) {
  if (model == BearingModel::pixels) return ray.residual(p_camera, slope);
  const double focal_px = ray.to_pixels.trace() / 2;
  const Vector2 measured = azimuth_and_elevation(ray.at_unit_depth(), slope);
  const Vector2 predicted = azimuth_and_elevation(p_camera, slope);
  slope *= focal_px;
  return focal_px * (measured - predicted);
}

}  // namespace

std::optional<Measurement> measure_landmark(const InertialFilter& filter,
                                            const LandmarkInState& landmark,
                                            const FeatureFrame& frame, const Sighting& sighting,
                                            BearingModel model, double pixel_sigma) {
  const Homogeneous world = in_world(filter, landmark, frame.T_imu_cameras[0]);
  const PoseInState now = filter.pose();
  const Eigen::Index rows = sighting.right ? 4 : 2;
  Eigen::MatrixXd by_point(rows, 4);
  Eigen::VectorXd residual(rows);
  for (Eigen::Index row = 0; row < rows; row += 2) {
    const Eigen::Matrix<double, 3, 4> T_camera_world =
        (now.pose * frame.T_imu_cameras.at(row == 0 ? 0 : 1)).inverse().isometry().affine();
    const Vector3 seen = T_camera_world * world.point;
    if (seen.z() < 0.05 * seen.norm()) return std::nullopt;
    Camera::Jacobian slope;
    residual.segment<2>(row) =
        bearing_residual(row == 0 ? sighting.left : *sighting.right, seen, model, slope) /
        pixel_sigma;
    by_point.middleRows<2>(row) = slope * T_camera_world / pixel_sigma;
  }
  Measurement measurement{{world.error.columns, by_point * world.error.J}, residual};
  append_pose(measurement, by_point.leftCols<3>(), world, now);
  return measurement;
}

bool release_anchor(InertialFilter& filter, std::uint64_t id, const SE3& T_imu_camera) {
  const LandmarkInState& landmark = filter.landmarks().at(id);
  if (!landmark.anchor_ns) return false;
  const double inverse_depth = landmark.value.z();
  const double sigma =
      std::sqrt(filter.covariance({{landmark.at + 2}, Eigen::MatrixXd::Ones(1, 1)})(0, 0));
  if (!(sigma < linear_depth_spread * inverse_depth)) return false;
  const Homogeneous world = in_world(filter, landmark, T_imu_camera);
  const Vector3 point = world.point.hnormalized();
  const Eigen::MatrixXd slope =
      (Eigen::Matrix<double, 3, 4>() << Matrix3::Identity(), -point).finished() / inverse_depth;
  filter.set_landmark(id, point, std::nullopt, {world.error.columns, slope * world.error.J},
                      Matrix3::Zero());
  return true;
}

std::vector<Measurement> LandmarkWatch::measure(const InertialFilter& filter,
                                                const FeatureFrame& frame, BearingModel model,
                                                double pixel_sigma) {
  const std::map<std::uint64_t, int> earlier = std::exchange(failures_, {});
  std::vector<std::uint64_t> ids;
  std::vector<Measurement> all;
  for (const auto& [id, landmark] : filter.landmarks()) {
    const auto sighting = frame.sightings.find(id);
    if (sighting == frame.sightings.end()) continue;
    failures_[id] = 1 + (earlier.contains(id) ? earlier.at(id) : 0);
    if (auto measurement =
            measure_landmark(filter, landmark, frame, sighting->second, model, pixel_sigma)) {
      ids.push_back(id);
      all.push_back(std::move(*measurement));
    }
  }
  const std::vector<bool> passes = filter.screen(all);
  std::vector<Measurement> passed;
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (!passes[i]) continue;
    failures_.erase(ids[i]);
    passed.push_back(std::move(all[i]));
  }
  return passed;
}

void LandmarkWatch::measure_noise(const InertialFilter& filter, const FeatureFrame& frame,
                                  PixelNoise& noise) {
  constexpr double median_length = 1.1774;
  for (const auto& [id, landmark] : filter.landmarks()) {
    const auto sighting = frame.sightings.find(id);
    if (sighting == frame.sightings.end()) continue;
    if (const auto left_over =
            measure_landmark(filter, landmark, frame, sighting->second, BearingModel::pixels, 1))
      noise.add(left_over->residual.head<2>().norm() / median_length);
  }
}

bool LandmarkWatch::wants(std::uint64_t id, const FeatureFrame& frame) const {
  return frame.sightings.contains(id) &&
         (!failures_.contains(id) || failures_.at(id) <= max_failures);
}

}  // namespace plait

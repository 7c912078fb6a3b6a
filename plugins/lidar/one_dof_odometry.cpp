#include "plugins/lidar/one_dof_odometry.hpp"

namespace plait::lidar {
namespace {

Matrix6 rotations() { return (Vector6() << 0, 0, 0, 1, 1, 1).finished().asDiagonal(); }

}  // namespace

OneDofOdometry::Result OneDofOdometry::add(Stamp stamp_ns, const cloud::ScanView& scan,
                                           const MotionHints& hints) {
  cloud::TimedPoints current = cloud::voxel_downsample(scan, options_.voxel_size, options_.range);
  Result result;
  if (previous_ns_) {
    const double seconds = to_seconds(stamp_ns - *previous_ns_);
    const Pair pair =
        make_pair(sample_surfaces(current, 3 * options_.voxel_size, parallel_), hints, seconds);
    result = estimate(pair, hints);
    if (result.motion.health == Health::lost) {
      result.motion = pair.prediction;
    } else {
      velocity_.update(result.motion.transform, seconds);
    }
  }
  previous_ = std::move(current);
  previous_ns_ = stamp_ns;
  return result;
}

OneDofOdometry::Pair OneDofOdometry::make_pair(const SurfacePoints& current,
                                               const MotionHints& hints, double seconds) const {
  Vector6 twist = velocity_.twist();
  if (hints.camera)
    twist.tail<3>() =
        hints.T_lidar_camera.rotation() * so3::log(hints.camera->transform.rotation()) / seconds;
  Pair pair{cloud::deskew(previous_.view(), twist), {}, seconds, velocity_.predict(seconds)};
  const std::vector<Point> positions = cloud::deskew(current.points.view(), twist);
  for (std::size_t i = 0; i < positions.size(); ++i)
    pair.current.push_back({positions[i], current.normals[i]});
  return pair;
}

OneDofOdometry::Result OneDofOdometry::estimate(const Pair& pair, const MotionHints& hints) const {
  if (hints.camera && !hints.camera->transform.translation().isZero()) {
    if (const auto motion = estimate_along(pair, hints)) return {*motion, Method::scale};
  } else if (hints.camera) {
    const SE3 turn = MotionRay::of(hints.T_lidar_camera, hints.camera->transform).at(0);
    // A scene that is very far away shows no translation either, so the last one is tried from too.
    const SE3 guess(turn.rotation(), velocity_.is_known() ? pair.prediction.transform.translation()
                                                          : turn.translation());
    if (const auto motion = with_camera_rotation(align(pair, guess, rotations()), pair, hints))
      return {*motion, Method::translation};
  }
  const registration::PlaneAlignment alignment =
      align(pair, pair.prediction.transform, Matrix6::Zero());
  Estimate motion = alignment.estimate(
      options_.noise.variance(alignment.equations, registration::min_plane_sigma_m),
      pair.prediction.covariance);
  motion.health = std::max(motion.health, Health::degraded);
  return {motion, Method::full};
}

std::optional<Estimate> OneDofOdometry::estimate_along(const Pair& pair,
                                                       const MotionHints& hints) const {
  const MotionRay ray = MotionRay::of(hints.T_lidar_camera, hints.camera->transform);
  const DirectedMatcher previous(pair.previous, ray.direction, options_.direction_weight);
  const ScaleSearch search(previous, pair.current, ray, options_.scale);

  std::optional<double> prior;
  if (velocity_.is_known()) prior = (pair.prediction.transform.translation() - ray.offset).norm();
  if (hints.speed) prior = std::abs(*hints.speed) * pair.seconds;
  double scale = prior.value_or(0);
  if (search.is_possible()) {
    // Bounded by how much the speed can have changed, as the paper suggests. That shuts out the
    // minimum that traffic alongside makes.
    const double slack =
        options_.scale.outlier_distance / 2 +
        5 * registration::AccelerationNoise().acceleration * pair.seconds * pair.seconds;
    const double low = prior ? std::max(*prior - slack, 0.0) : 0;
    const double high = prior ? *prior + slack : options_.max_speed * pair.seconds;
    scale = search.refine(search.search_grid(low, high, prior));
    if (on_search) on_search(search, scale);
  }

  // The last step frees all three translations. For that it needs the points dropped so far too.
  const SE3 motion = ray.at(scale);
  const SE3 guess = ray.at(prior.value_or(scale));
  registration::PlaneAlignment alignment =
      registration::align_to_planes(match(pair, previous, motion, options_.scale.outlier_distance),
                                    motion, guess, {options_.scale.loss_scale}, rotations());
  if (!confirms(pair, alignment)) return std::nullopt;
  if (!options_.final_step && !alignment.is_degenerate()) alignment.pose = motion;
  return with_camera_rotation(alignment, pair, hints);
}

/// A direction that is far off, as dark images give, puts the true motion out of one step's reach.
/// So a surprising result must fit as many points as ICP does from the prediction.
bool OneDofOdometry::confirms(const Pair& pair, const registration::PlaneAlignment& found) const {
  const double reach = 2 * options_.scale.loss_scale;
  const Vector3& predicted = pair.prediction.transform.translation();
  if (velocity_.is_known() && (found.pose.translation() - predicted).norm() < reach) return true;
  const registration::PlaneAlignment rival =
      align(pair, {found.pose.rotation(), predicted}, rotations());
  return registration::displacement(rival.pose, found.pose) < reach ||
         rival.equations.rows < found.equations.rows;
}

registration::PlaneAlignment OneDofOdometry::align(const Pair& pair, const SE3& guess,
                                                   const Matrix6& held) const {
  const DirectedMatcher previous(pair.previous, Vector3::UnitX(), 1);
  const double narrowest = options_.scale.loss_scale;
  const double widest =
      velocity_.is_known() ? 4 * narrowest : options_.max_speed * pair.seconds / 2;
  return registration::align_iteratively(
      guess, widest, narrowest, held, [&](const SE3& motion, double loss_scale) {
        return match(pair, previous, motion,
                     std::max(options_.scale.outlier_distance, 2 * loss_scale));
      });
}

std::vector<registration::PlaneMatch> OneDofOdometry::match(const Pair& pair,
                                                            const DirectedMatcher& previous,
                                                            const SE3& motion, double reach) const {
  const auto T_previous_current = motion.isometry<float>();
  std::vector<registration::PlaneMatch> matches(pair.current.size());
  parallel_.for_blocks(matches.size(), 512, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) {
      const auto& [position, normal] = pair.current[i];
      const std::optional<Point> found =
          previous.match(T_previous_current * position, static_cast<float>(reach));
      const Point turned = T_previous_current.linear() * normal;
      matches[i] = {position.cast<double>(), turned.cast<double>(), found ? turned.dot(*found) : 0,
                    found ? 1.0 : 0.0};
    }
  });
  std::erase_if(matches, [](const registration::PlaneMatch& each) { return each.weight == 0; });
  return matches;
}

/// Nothing if the scans would rather turn otherwise, as when a lorry fills the image.
std::optional<Estimate> OneDofOdometry::with_camera_rotation(
    const registration::PlaneAlignment& alignment, const Pair& pair,
    const MotionHints& hints) const {
  if (alignment.pull_on_held.tail<3>().norm() > to_radians(options_.max_disagreement_deg))
    return std::nullopt;
  Matrix6 known = pair.prediction.covariance;
  const Matrix3 R = hints.T_lidar_camera.rotation_matrix();
  known.bottomRightCorner<3, 3>() =
      R * hints.camera->covariance.bottomRightCorner<3, 3>() * R.transpose();
  const Estimate motion = alignment.estimate(
      options_.noise.variance(alignment.equations, registration::min_plane_sigma_m), known);
  return motion.health != Health::lost ? std::optional(motion) : std::nullopt;
}

}  // namespace plait::lidar

#include "plugins/lidar/loam_odometry.hpp"

#include "plugins/lidar/loam_matcher.hpp"

namespace plait::lidar {
namespace {

std::vector<Point> deskew_best(const FeaturePoints& features, const Vector6& twist) {
  cloud::TimedPoints best;
  for (const std::uint32_t index : features.best) {
    best.points.push_back(features.all.points[index]);
    best.times.push_back(features.all.times[index]);
  }
  return cloud::deskew(best.view(), twist);
}

/// The Sigma_E of Eq. (7), relative to a plane point's. An edge lies anywhere between two firings
/// of the beam, so its error grows with the range.
void weigh_edges(std::vector<registration::PlaneMatch>& matches) {
  constexpr double equal_at_range = 7;  // 2 cm of range noise over 3 mrad between firings.
  for (registration::PlaneMatch& match : matches)
    match.weight = 1 / (1 + match.point.squaredNorm() / (equal_at_range * equal_at_range));
}

}  // namespace

Estimate LoamOdometry::add(Stamp stamp_ns, const cloud::ScanView& scan) {
  LoamFeatures current =
      extract_features(split_into_rings(scan, options_.range), options_.features);
  Estimate motion;
  if (previous_ns_) {
    const double seconds = to_seconds(stamp_ns - *previous_ns_);
    const Estimate guess = velocity_.predict(seconds);
    motion = match(current, guess);
    if (motion.health == Health::lost) motion = guess;
    if (motion.health != Health::lost) velocity_.update(motion.transform, seconds);
    // While a direction goes unmeasured, the velocity along it may have changed.
    const double grown =
        doubt_ + registration::AccelerationNoise().acceleration * seconds * seconds / 2;
    doubt_ = motion.health == Health::good ? 4 * options_.loss_scale
                                           : std::min(grown, options_.max_match_distance / 2);
  }
  previous_ = std::move(current);
  previous_ns_ = stamp_ns;
  return motion;
}

Estimate LoamOdometry::match(const LoamFeatures& current, const Estimate& guess) const {
  // Both scans are deskewed by the same velocity, so that an error in it bends them alike.
  const Vector6& twist = velocity_.twist();
  const LoamMatcher lines(previous_.edges, twist);
  const LoamMatcher planes(previous_.planes, twist);
  const std::vector<Point> edge_points = deskew_best(current.edges, twist);
  const std::vector<Point> plane_points = deskew_best(current.planes, twist);
  const auto reach = static_cast<float>(options_.max_match_distance);

  const auto match_all = [&](const SE3& motion, double /*loss_scale*/) {
    const auto T_previous_current = motion.isometry<float>();
    std::vector<registration::PlaneMatch> matches;
    for (const Point& p : edge_points) lines.match_edge(p, T_previous_current * p, reach, matches);
    if (options_.noise.kind == registration::NoiseModel::Kind::measured) weigh_edges(matches);
    for (const Point& p : plane_points)
      planes.match_plane(p, T_previous_current * p, reach, matches);
    return matches;
  };
  const registration::PlaneAlignment alignment =  // Eq. (7)
      registration::align_iteratively(guess.transform, doubt_, options_.loss_scale, Matrix6::Zero(),
                                      match_all);
  return alignment.estimate(
      options_.noise.variance(alignment.equations, registration::min_plane_sigma_m),
      guess.covariance);  // Eq. (9)
}

}  // namespace plait::lidar

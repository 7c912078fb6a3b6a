#include "plugins/lidar/scan_to_map.hpp"

namespace plait::lidar {
namespace {

constexpr int max_rounds = 30;
constexpr double range_sigma = 0.03;

}  // namespace

Estimate ScanToMap::add(Stamp stamp_ns, const cloud::ScanView& scan,
                        const std::optional<Estimate>& guess) {
  const cloud::TimedPoints dense =
      cloud::voxel_downsample(scan, options_.map.voxel_size / 2, options_.range);
  const std::optional<Stamp> previous_ns = std::exchange(previous_ns_, stamp_ns);
  if (!previous_ns) {
    first_scan_ = dense;
    return {};
  }
  const double seconds = to_seconds(stamp_ns - *previous_ns);
  const bool is_measured = guess && guess->health != Health::lost;
  const Estimate prediction =
      is_measured || (guess && !velocity_.is_known()) ? *guess : velocity_.predict(seconds);
  if (first_scan_) restart_map(prediction.transform.log() / seconds);

  Estimate motion =
      refine(cloud::voxel_downsample(dense.view(), 2 * options_.map.voxel_size, options_.range),
             prediction, seconds);
  if (motion.health == Health::lost) motion = prediction;
  if (motion.health != Health::lost) velocity_.update(motion.transform, seconds);

  const Vector6 twist = motion.transform.log() / seconds;
  if (first_scan_) restart_map(twist);
  first_scan_.reset();
  T_map_scan_ = T_map_scan_ * motion.transform;
  extend_map(dense, twist);
  return motion;
}

Estimate ScanToMap::refine(const cloud::TimedPoints& scan, const Estimate& guess,
                           double seconds) const {
  const std::vector<Point> points = cloud::deskew(scan.view(), guess.transform.log() / seconds);
  const SE3 T_map_guess = T_map_scan_ * guess.transform;

  // From coarse to fine: large voxels and a wide loss draw a poor guess in.
  int level =
      guess.health == Health::lost ? options_.map.levels - 1 : std::min(1, options_.map.levels - 1);
  registration::PlaneAlignment alignment{T_map_guess};
  for (int round = 0; round < max_rounds; ++round) {
    const SE3 before = alignment.pose;
    const registration::CauchyLoss loss{options_.loss_scale * std::pow(3, level)};
    alignment =
        registration::align_to_planes(match(points, before, level), before, T_map_guess, loss);
    if (registration::displacement(before, alignment.pose) > loss.scale / (level > 0 ? 5 : 25))
      continue;
    if (level-- == 0) break;
  }
  Estimate motion = alignment.estimate(
      options_.noise.variance(alignment.equations, registration::min_plane_sigma_m),
      guess.covariance);
  motion.transform = T_map_scan_.inverse() * alignment.pose;
  return motion;
}

std::vector<registration::PlaneMatch> ScanToMap::match(const std::vector<Point>& points,
                                                       const SE3& T_map_scan,
                                                       int first_level) const {
  const auto transform = T_map_scan.isometry();
  std::vector<registration::PlaneMatch> matches;
  matches.reserve(points.size());
  for (const Point& point : points) {
    const Vector3 p_scan = point.cast<double>();
    const Vector3 p_map = transform * p_scan;
    const std::optional<VoxelPlaneMap::Plane> plane = map_.find(p_map, first_level);
    if (!plane || !registration::can_see_plane(p_map - T_map_scan.translation(), plane->normal))
      continue;
    constexpr double variance = range_sigma * range_sigma;
    matches.push_back(
        {p_scan, plane->normal, plane->offset, variance / (variance + plane->variance)});
  }
  return matches;
}

void ScanToMap::extend_map(const cloud::TimedPoints& scan, const Vector6& twist) {
  const auto transform = T_map_scan_.isometry();
  std::vector<Vector3> points;
  points.reserve(scan.points.size());
  for (const Point& point : cloud::deskew(scan.view(), twist))
    points.emplace_back(transform * point.cast<double>());
  map_.insert(points, parallel_);

  if ((T_map_scan_.translation() - last_forgot_at_).norm() < options_.range.max / 10) return;
  last_forgot_at_ = T_map_scan_.translation();
  map_.forget_beyond(last_forgot_at_, options_.range.max);
}

void ScanToMap::restart_map(const Vector6& twist) {
  map_ = VoxelPlaneMap(options_.map);
  extend_map(*first_scan_, twist);
}

}  // namespace plait::lidar

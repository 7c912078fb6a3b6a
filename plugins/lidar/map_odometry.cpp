#include "plugins/lidar/map_odometry.hpp"

#include "plugins/lidar/quick_thin.hpp"

namespace plait::lidar {
namespace {

// In units of the voxel's size.
constexpr double map_spacing = 0.5;
constexpr double match_spacing = 1.1;

/// Planes that are a twelfth of the range wide hold two or three lines of a 16-beam LiDAR.
double suitable_voxel_size(const ScanView& scan, const RangeLimits& range) {
  Vector2 sum_and_count = Vector2::Zero();
  for (std::size_t i = 0; i < scan.points.size(); i += scan.points.size() / 500 | 1U) {
    if (range.contains(scan.points[i])) sum_and_count += Vector2(scan.points[i].norm(), 1);
  }
  return sum_and_count[1] > 0 ? std::clamp(0.1 * sum_and_count[0] / sum_and_count[1], 0.05, 1.0)
                              : 0;
}

/// A planar scanner sees upright walls.
void extrude_if_flat(std::vector<Point>& points, float height) {
  if (!std::ranges::all_of(points, [](const Point& point) { return std::abs(point.z()) < 1e-3F; }))
    return;
  for (std::size_t i = 0, count = points.size(); i < count; ++i) {
    for (const float side : {-height, height})
      points.emplace_back(points[i].x(), points[i].y(), side);
  }
}

void insert_scan(PointMap& map, const SE3& T_map_scan, std::vector<Point> points) {
  extrude_if_flat(points, static_cast<float>(0.3 * map.voxel_size()));
  const PointMap::Base base = map.base_near(T_map_scan.translation());
  const auto T_base_scan =
      SE3(T_map_scan.rotation(), T_map_scan.translation() - base.position).isometry<float>();
  for (Point& point : points) point = T_base_scan.linear() * point + T_base_scan.translation();
  map.insert(base, points);
}

}  // namespace

Estimate MapOdometry::add(Stamp stamp_ns, const ScanView& scan) {
  follow_scene(scan);
  const double size = map_.voxel_size();
  TimedPoints dense = quick_thin(scan, map_spacing * size, options_.range);
  const double seconds = to_seconds(stamp_ns - previous_ns_.value_or(stamp_ns));
  if (map_.empty()) {
    Estimate unknown = velocity_.predict(seconds);
    previous_ns_ = stamp_ns;
    extend_map(previous_scan_ = std::move(dense), Vector6::Zero());
    scans_in_map_ = 1;
    return unknown;
  }
  const bool uses_gyro = gyro_.is_trusted() && gyro_.turn(*previous_ns_, stamp_ns) &&
                         gyro_.straighten(dense, stamp_ns);
  const TimedPoints sparse = quick_thin(dense.view(), match_spacing * size, {0, HUGE_VALF});
  const SweepGuess guess = predict(stamp_ns, seconds, uses_gyro);
  const double loss_scale = options_.loss_scale * std::sqrt(size);
  const double doubt = seconds * (unrest_[0] + (uses_gyro ? 0 : 10 * size * unrest_[1]));
  SweepFit fit = scans_in_map_ > 1 ? fit_sweep(map_, sparse.view(), guess,
                                               std::min(doubt, size / 2), loss_scale, parallel_)
                                   : SweepFit{};
  if (!(fit.alignment.equations.rows > usual_rows_ / 2)) {
    const SweepFit found = find_again(sparse, guess, seconds);
    if (found.alignment.equations.rows >= fit.alignment.equations.rows) fit = found;
  }
  usual_rows_ += (fit.alignment.equations.rows - usual_rows_) / 2;

  Estimate motion =
      fit.alignment.estimate(options_.noise.variance(fit.alignment.equations, least_plane_sigma),
                             velocity_.predict(seconds).covariance);
  if (motion.health == Health::lost) fit = {{guess.pose}, guess.twist};
  motion.transform = T_map_scan_.inverse() * fit.alignment.pose;
  if (motion.health != Health::lost) {
    const Vector6 change = motion.transform.log() / seconds - velocity_.twist();
    if (velocity_.is_known())
      unrest_ = (0.8 * unrest_.cwiseAbs2() +
                 0.2 * Vector2(change.head<3>().squaredNorm(), change.tail<3>().squaredNorm()))
                    .cwiseSqrt();
    velocity_.update(motion.transform, seconds);
    gyro_.compare(*previous_ns_, stamp_ns, motion.transform.rotation());
    ++scans_in_map_;
  }
  sweep_twist_ = dense.times.empty() || uses_gyro ? velocity_.twist() : fit.twist;
  T_map_scan_ = fit.alignment.pose;
  previous_ns_ = stamp_ns;
  if (!dense.points.empty()) extend_map(previous_scan_ = std::move(dense), fit.twist);
  return motion;
}

/// From a room into the open, and back.
void MapOdometry::follow_scene(const ScanView& scan) {
  constexpr double tolerance = 1.6;
  const double size =
      options_.voxel_size > 0 ? options_.voxel_size : suitable_voxel_size(scan, options_.range);
  if (size == 0 ||
      (!map_.empty() && std::abs(std::log(size / map_.voxel_size())) < std::log(tolerance)))
    return;
  const std::vector<Vector3> known = std::exchange(map_, PointMap(size)).points();
  const PointMap::Base base = map_.base_near(T_map_scan_.translation());
  std::vector<Point> points;
  points.reserve(known.size());
  for (const Vector3& point : known) points.emplace_back((point - base.position).cast<float>());
  map_.insert(base, points);
}

/// The twist during the last scan is half a scan newer than that between the last two poses.
SweepGuess MapOdometry::predict(Stamp stamp_ns, double seconds, bool uses_gyro) const {
  Vector6 twist = velocity_.twist();
  twist.tail<3>() = uses_gyro
                        ? Vector3(so3::log(gyro_.turn(*previous_ns_, stamp_ns).value()) / seconds)
                        : sweep_twist_.tail<3>();
  SweepGuess guess{T_map_scan_ * SE3::exp(seconds * twist), twist};
  if (uses_gyro) guess.twist.tail<3>().setZero();
  guess.twist_sigmas << Vector3::Constant(unrest_[0] + 0.01),
      Vector3::Constant((uses_gyro ? 0 : unrest_[1]) + 0.005);
  return guess;
}

/// At the start, or after a jolt: coarse maps of the last scan draw the pose in from metres away.
/// Both scans are skewed alike, so they need no twist.
SweepFit MapOdometry::find_again(const TimedPoints& sparse, SweepGuess guess, double seconds) {
  for (const double coarseness : {4.0, 2.0}) {
    PointMap coarse(coarseness * map_.voxel_size());
    insert_scan(coarse, T_map_scan_, previous_scan_.points);
    guess.pose = fit_sweep(coarse, {sparse.points}, {guess.pose}, coarse.voxel_size() / 2,
                           coarse.voxel_size() / 6, parallel_)
                     .alignment.pose;
  }
  const double loss_scale = options_.loss_scale * std::sqrt(map_.voxel_size());
  if (scans_in_map_ == 1) {
    guess.pose =
        fit_sweep(map_, {sparse.points}, {guess.pose}, map_.voxel_size() / 3, loss_scale, parallel_)
            .alignment.pose;
    // Only now is it known how the first scan was skewed.
    guess.twist = (T_map_scan_.inverse() * guess.pose).log() / seconds;
    map_ = PointMap(map_.voxel_size());
    extend_map(previous_scan_, guess.twist);
  }
  return fit_sweep(map_, sparse.view(), guess, map_.voxel_size() / 3, loss_scale, parallel_);
}

void MapOdometry::extend_map(const TimedPoints& dense, const Vector6& twist) {
  insert_scan(map_, T_map_scan_, deskew(dense.view(), twist));
  const double keep = std::min(options_.range.max, 200 * map_.voxel_size());
  if ((T_map_scan_.translation() - forgot_at_).norm() < keep / 10) return;
  map_.forget_beyond(forgot_at_ = T_map_scan_.translation(), keep);
}

}  // namespace plait::lidar

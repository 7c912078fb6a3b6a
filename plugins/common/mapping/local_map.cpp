#include "plugins/common/mapping/local_map.hpp"

#include "plugins/common/mapping/quick_thin.hpp"

namespace plait {
namespace {

// In units of the voxel's size.
constexpr double map_spacing = 0.5;
constexpr double match_spacing = 1.4;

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

TimedPoints sparse_of(const TimedPoints& scan, double voxel_size) {
  return quick_thin(scan.view(), match_spacing * voxel_size, {0, HUGE_VALF});
}

/// A sensor with few beams far apart needs wider voxels, or each holds only a line.
double widening_for(const ScanView& scan, double voxel_size, const RangeLimits& range) {
  constexpr int enough_planes = 100;
  for (const double widening : {1.0, 1.5, 2.25, 3.5}) {
    PointMap map(widening * voxel_size);
    const TimedPoints dense = quick_thin(scan, map_spacing * map.voxel_size(), range);
    insert_scan(map, {}, dense.points);
    const TimedPoints sparse = sparse_of(dense, map.voxel_size());
    const auto on_planes = std::ranges::count_if(sparse.points, [&](const Point& point) {
      return can_see_plane(
          point.cast<double>(),
          map.plane_at(map.base_near(Vector3::Zero()), point).normal.cast<double>());
    });
    if (on_planes >= enough_planes) return widening;
  }
  return 1;
}

}  // namespace

void MapOptions::declare(Declaration& node) {
  range.declare(node);
  node.param(voxel_size, "voxel_size", "About the width of the planes; 0 follows the scene",
             {.unit = "m", .min = 0, .max = 100});
  node.param(loss_scale, "loss_scale",
             "Residuals beyond this count less and less, with voxels of 1 m",
             {.unit = "m", .min = 1e-4});
  noise.declare(node);
}

TimedPoints LocalMap::prepare(const ScanView& scan) {
  follow_scene(scan);
  return quick_thin(scan, map_spacing * map_.voxel_size(), options_.range);
}

/// From a room into the open, and back.
void LocalMap::follow_scene(const ScanView& scan) {
  constexpr double tolerance = 1.6;
  double size = options_.voxel_size;
  if (size == 0) size = suitable_voxel_size(scan, options_.range);
  if (size > 0 && options_.voxel_size == 0)
    size *= *(widening_ = widening_ ? *widening_ : widening_for(scan, size, options_.range));
  if (size == 0 ||
      (!map_.empty() && std::abs(std::log(size / map_.voxel_size())) < std::log(tolerance)))
    return;
  const std::vector<Vector3> known = std::exchange(map_, saved_at(size)).points();
  const PointMap::Base base = map_.base_near(T_map_scan_.translation());
  std::vector<Point> points;
  points.reserve(known.size());
  for (const Vector3& point : known) points.emplace_back((point - base.position).cast<float>());
  map_.insert(base, points);
}

PointMap LocalMap::saved_at(double voxel_size) const {
  PointMap map(voxel_size);
  map.insert(map.base_near(Vector3::Zero()), saved_);
  map.fix();
  return map;
}

SweepFit LocalMap::find(const TimedPoints& scan, const SweepGuess& guess, double doubt,
                        double seconds) {
  const TimedPoints sparse = sparse_of(scan, map_.voxel_size());
  SweepFit fit;
  if (!is_skewed_)
    fit = fit_sweep(map_, sparse.view(), guess, std::min(doubt, map_.voxel_size() / 2),
                    loss_scale(), parallel_);
  if (!(fit.alignment.equations.rows > usual_rows_ / 2)) {
    const SweepFit found = find_again(sparse, guess, seconds);
    if (found.alignment.equations.rows >= fit.alignment.equations.rows) fit = found;
  }
  usual_rows_ += (fit.alignment.equations.rows - usual_rows_) / 2;
  return fit;
}

/// At the start, or after a jolt: coarse maps of the last scan draw the pose in from metres away.
/// Both scans are skewed alike, so they need no twist.
SweepFit LocalMap::find_again(const TimedPoints& sparse, SweepGuess guess, double seconds) {
  constexpr std::size_t enough_points = 1000;
  std::vector<Point> few;
  for (std::size_t i = 0; i < sparse.points.size();
       i += std::max<std::size_t>(sparse.points.size() / enough_points, 1))
    few.push_back(sparse.points[i]);
  for (const double coarseness : {4.0, 2.0}) {
    PointMap coarse(coarseness * map_.voxel_size());
    insert_scan(coarse, T_map_scan_, last_scan_.points);
    guess.pose = fit_sweep(coarse, {few}, {guess.pose}, coarse.voxel_size() / 2,
                           coarse.voxel_size() / 6, parallel_)
                     .alignment.pose;
  }
  // A map of one scan that has no times is as good as it gets.
  if (is_skewed_ && (scan_count_ > 1 || !last_scan_.times.empty())) {
    PointMap first(map_.voxel_size());
    insert_scan(first, T_map_scan_, last_scan_.points);
    guess.pose = fit_sweep(first, {sparse.points}, {guess.pose}, map_.voxel_size() / 3,
                           loss_scale(), parallel_)
                     .alignment.pose;
    guess.twist = (T_map_scan_.inverse() * guess.pose).log() / seconds;
    map_ = saved_at(map_.voxel_size());
    insert_scan(map_, T_map_scan_, deskew(last_scan_.view(), guess.twist));
  }
  return fit_sweep(map_, sparse.view(), guess, map_.voxel_size() / 3, loss_scale(), parallel_);
}

SweepFit LocalMap::locate(const TimedPoints& scan, SE3 rough) const {
  const TimedPoints sparse = sparse_of(scan, map_.voxel_size());
  for (const double coarseness : {12.0, 8.0, 4.0, 2.0}) {
    const PointMap coarse = saved_at(coarseness * map_.voxel_size());
    rough = fit_sweep(coarse, {sparse.points}, {rough}, coarse.voxel_size() / 2,
                      coarse.voxel_size() / 6, parallel_)
                .alignment.pose;
  }
  // Nothing is known yet of how the sensor moves.
  const Vector6 twist_sigmas =
      (Vector6() << Vector3::Constant(10), Vector3::Constant(1)).finished();
  return fit_sweep(map_, sparse.view(), {rough, Vector6::Zero(), twist_sigmas},
                   map_.voxel_size() / 2, loss_scale(), parallel_);
}

void LocalMap::add(TimedPoints scan, const SE3& T_map_scan, const std::optional<Vector6>& twist) {
  T_map_scan_ = T_map_scan;
  if (scan.points.empty()) return;
  is_skewed_ = !twist;
  ++scan_count_;
  last_scan_ = std::move(scan);
  last_twist_ = twist.value_or(Vector6::Zero());
  insert_scan(map_, T_map_scan_, deskew(last_scan_.view(), last_twist_));
  const double keep = std::min(options_.range.max, 200 * map_.voxel_size());
  if ((T_map_scan_.translation() - forgot_at_).norm() < keep / 10) return;
  const std::vector<Vector3> forgotten =
      map_.forget_beyond(forgot_at_ = T_map_scan_.translation(), keep);
  if (on_forget) on_forget(forgotten);
}

std::vector<Point> LocalMap::sketch() const {
  constexpr std::size_t enough_points = 3000;
  TimedPoints few;
  const std::size_t step = last_scan_.points.size() / enough_points + 1;
  for (std::size_t i = scan_count_ % step; i < last_scan_.points.size(); i += step) {
    few.points.push_back(last_scan_.points[i]);
    if (!last_scan_.times.empty()) few.times.push_back(last_scan_.times[i]);
  }
  return deskew(few.view(), last_twist_);
}

}  // namespace plait

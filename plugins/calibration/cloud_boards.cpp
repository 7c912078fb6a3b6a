#include "plugins/calibration/cloud_boards.hpp"

#include <random>

#include <plait/cloud/kd_tree.hpp>
#include <plait/cloud/point_covariance.hpp>
#include <plait/cloud/scan.hpp>
#include <plait/geometry/se3.hpp>

#include "plugins/calibration/rectangle_fit.hpp"

namespace plait::calibration {
namespace {

/// A little more than the angle between the beams of a 16-beam LiDAR.
constexpr double widest_gap = to_radians(2.6);
/// The cosine of the flattest view of a board. It leaves out the floor, and planes of one beam.
constexpr double least_facing = 0.3;
constexpr double min_board_points = 12;

using Plane = Eigen::Hyperplane<double, 3>;

/// Its z is the normal, away from the sensor.
SE3 frame_of_plane(const cloud::PointCovariance& spread) {
  const Matrix3 axes = spread.axes().directions;
  const Vector3 z = std::copysign(1.0, axes.col(0).dot(spread.mean())) * axes.col(0);
  Matrix3 R;
  R << axes.col(2), z.cross(axes.col(2)), z;
  return {Quaternion(R), spread.mean()};
}

/// Grows flat patches from seeds, among points that are thinned to a few dozen across a board.
class PatchFinder {
 public:
  PatchFinder(std::span<const Point> points, const Vector2& size, double thickness)
      : size_(size),
        thickness_(thickness),
        voxel_(size.minCoeff() / 12),
        tree_(cloud::voxel_downsample({points}, voxel_, {0.3, size.norm() / (2 * widest_gap)})
                  .points),
        patch_of_(tree_.points().size(), none) {}

  /// Those with about the spread of a board.
  std::vector<cloud::PointCovariance> find() {
    const Vector2 wanted = Vector2(size_.minCoeff(), size_.maxCoeff()) / std::sqrt(12);
    std::vector<cloud::PointCovariance> patches;
    for (std::uint32_t seed = 0; seed < patch_of_.size(); ++seed) {
      const std::optional<Plane> plane = patch_of_[seed] == none ? plane_at(seed) : std::nullopt;
      if (!plane) continue;
      const cloud::PointCovariance patch = grow(seed, *plane);
      const Eigen::Array2d ratio = patch.axes().sigmas.tail<2>().cwiseQuotient(wanted);
      if (patch.count() >= min_board_points && (ratio > 0.5).all() && (ratio < 1.5).all())
        patches.push_back(patch);
    }
    return patches;
  }

 private:
  static constexpr std::uint32_t none = ~0U;

  Vector3 point(std::uint32_t index) const { return tree_.points()[index].cast<double>(); }

  std::vector<std::uint32_t> neighbours(std::uint32_t index) const {
    const Point& at = tree_.points()[index];
    return tree_.within(at, static_cast<float>(std::max(widest_gap * at.norm(), 2.5 * voxel_)));
  }

  /// By RANSAC, since whoever holds the board is near it.
  std::optional<Plane> plane_at(std::uint32_t seed) {
    const std::vector<std::uint32_t> near = neighbours(seed);
    std::optional<Plane> best;
    auto most = static_cast<std::ptrdiff_t>(std::max<std::size_t>(6, near.size() * 2 / 3));
    for (int trial = 0; trial < 10; ++trial) {
      const Vector3 a = point(near[random_() % near.size()]) - point(seed);
      const Vector3 normal = a.cross(point(near[random_() % near.size()]) - point(seed));
      if (normal.norm() < voxel_ * voxel_ ||
          std::abs(normal.normalized().dot(point(seed).normalized())) < least_facing)
        continue;
      const Plane plane(normal.normalized(), point(seed));
      const auto count = std::ranges::count_if(
          near, [&](std::uint32_t i) { return plane.absDistance(point(i)) < thickness_; });
      if (count > most) std::tie(best, most) = std::pair(plane, count);
    }
    return best;
  }

  cloud::PointCovariance grow(std::uint32_t seed, Plane plane) {
    cloud::PointCovariance spread;
    std::vector<std::uint32_t> queue{seed};
    patch_of_[seed] = seed;
    for (std::size_t next = 0, fitted = 0; next < queue.size(); ++next) {
      for (const std::uint32_t i : neighbours(queue[next])) {
        if (patch_of_[i] == seed || plane.absDistance(point(i)) > thickness_ ||
            (point(i) - point(seed)).norm() > 1.5 * size_.norm())
          continue;
        patch_of_[i] = seed;
        queue.push_back(i);
        spread.add(point(i));
      }
      if (queue.size() < fitted + fitted / 4 + 6) continue;
      fitted = queue.size();
      const cloud::PointCovariance::Axes axes = spread.axes();
      if (axes.sigmas[1] > thickness_) plane = {axes.directions.col(0), spread.mean()};
    }
    return spread;
  }

  Vector2 size_;
  double thickness_;
  double voxel_;
  cloud::KdTree tree_;
  std::vector<std::uint32_t> patch_of_;  ///< The seed of the last patch that took each point.
  std::minstd_rand random_{static_cast<std::uint32_t>(patch_of_.size())};
};

/// Each point is moved along its beam into the plane, which takes the noise of its range away.
PlaneEvidence evidence_on(const SE3& T_lidar_plane, std::span<const Point> points, double reach,
                          double thickness) {
  const auto T_plane_lidar = T_lidar_plane.inverse().isometry();
  const Vector3 sensor = T_plane_lidar.translation();
  PlaneEvidence evidence{.tolerance = 0.015 + to_radians(0.2) * sensor.norm()};
  for (const Point& point : points) {
    const Vector3 local = T_plane_lidar * point.cast<double>();
    if (local.z() < -thickness || local.z() <= sensor.z()) continue;
    const Vector2 crossing =
        (sensor + sensor.z() / (sensor.z() - local.z()) * (local - sensor)).head<2>();
    if (crossing.norm() > reach) continue;
    if (local.z() < thickness) evidence.hits.push_back(crossing);
    if (local.z() > 2 * thickness) evidence.misses.push_back(crossing);
  }
  return evidence;
}

std::optional<CloudBoard> board_at(cloud::PointCovariance patch, std::span<const Point> points,
                                   const Vector2& size, double thickness) {
  // The second round's plane is of all points on the board, and of no others.
  for (int round = 0;; ++round) {
    const SE3 T_lidar_plane = frame_of_plane(patch);
    const PlaneEvidence evidence =
        evidence_on(T_lidar_plane, points, 0.75 * size.norm(), thickness);
    const std::optional<Rectangle> rectangle =
        evidence.hits.size() >= min_board_points ? fit_rectangle(evidence, size) : std::nullopt;
    if (!rectangle) return std::nullopt;
    if (round == 1) {
      CloudBoard board{{}, T_lidar_plane.rotation() * Vector3::UnitZ()};
      std::ranges::transform(rectangle->corners(), board.corners.begin(),
                             [&](const Vector2& corner) {
                               return T_lidar_plane * Vector3(corner.x(), corner.y(), 0);
                             });
      return board;
    }
    patch = {};
    const auto T_plane_lidar = T_lidar_plane.inverse().isometry();
    for (const Point& point : points) {
      const Vector3 local = T_plane_lidar * point.cast<double>();
      if (std::abs(local.z()) < thickness && rectangle->distance(local.head<2>()) < 0)
        patch.add(point.cast<double>());
    }
    if (patch.count() < min_board_points) return std::nullopt;
  }
}

}  // namespace

std::vector<CloudBoard> find_cloud_boards(std::span<const Point> points,
                                          std::span<const Vector2> sizes, double thickness) {
  std::vector<CloudBoard> boards;
  for (const Vector2& size : sizes) {
    const std::size_t first = boards.size();
    for (const cloud::PointCovariance& patch : PatchFinder(points, size, thickness).find()) {
      const bool is_known =
          std::ranges::any_of(std::span(boards).subspan(first), [&](const CloudBoard& board) {
            return (board.centre() - patch.mean()).norm() < size.minCoeff() / 4;
          });
      if (const auto board = is_known ? std::nullopt : board_at(patch, points, size, thickness))
        boards.push_back(*board);
    }
  }
  return boards;
}

}  // namespace plait::calibration

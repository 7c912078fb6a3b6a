#include "plugins/lidar/surface_points.hpp"

#include <array>
#include <optional>

#include <Eigen/Eigenvalues>

#include <plait/cloud/kd_tree.hpp>
#include <plait/registration/plane_alignment.hpp>

namespace plait::lidar {
namespace {

std::optional<Point> normal_at(const Point& point, const cloud::KdTree& tree) {
  std::array<std::uint32_t, 12> room{};
  const std::span<std::uint32_t> neighbours = tree.nearest(point, room);
  if (neighbours.size() < room.size()) return std::nullopt;
  Vector3 sum = Vector3::Zero();
  Matrix3 outer = Matrix3::Zero();
  for (const std::uint32_t index : neighbours) {
    const Vector3 offset = (tree.points()[index] - point).cast<double>();
    sum += offset;
    outer += offset * offset.transpose();
  }
  Eigen::SelfAdjointEigenSolver<Matrix3> eigen;
  eigen.computeDirect(outer - sum * sum.transpose() / room.size());
  const Vector3 spread = eigen.eigenvalues().cwiseMax(0).cwiseSqrt();
  const Point normal = eigen.eigenvectors().col(0).cast<float>();
  const bool is_plane = spread[0] < 0.25 * spread[1] && spread[1] > 0.2 * spread[2];
  return is_plane && registration::can_see_plane(point.cast<double>(), normal.cast<double>())
             ? std::optional(normal)
             : std::nullopt;
}

}  // namespace

SurfacePoints sample_surfaces(const cloud::TimedPoints& scan, double spacing,
                              const Parallel& parallel) {
  const cloud::KdTree tree(scan.points);
  const cloud::TimedPoints samples =
      cloud::voxel_downsample(scan.view(), spacing, {0, std::numeric_limits<double>::infinity()});
  std::vector<std::optional<Point>> normals(samples.points.size());
  parallel.for_blocks(normals.size(), 512, [&](std::size_t begin, std::size_t end) {
    for (std::size_t i = begin; i < end; ++i) normals[i] = normal_at(samples.points[i], tree);
  });
  SurfacePoints surfaces;
  for (std::size_t i = 0; i < normals.size(); ++i) {
    if (!normals[i]) continue;
    surfaces.points.points.push_back(samples.points[i]);
    if (!samples.times.empty()) surfaces.points.times.push_back(samples.times[i]);
    surfaces.normals.push_back(*normals[i]);
  }
  return surfaces;
}

}  // namespace plait::lidar

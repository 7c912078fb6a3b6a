// ICP with one degree of freedom: Huang and Stachniss, Algorithms 1 and 2.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include <plait/cloud/kd_tree.hpp>
#include <plait/geometry/se3.hpp>

namespace plait::lidar {

struct OrientedPoint {
  Point position;
  Point normal;
};

/// All the motions of the LiDAR that a camera's relative orientation allows.
struct MotionRay {
  Quaternion rotation;
  Vector3 direction;  ///< Of length 1.
  Vector3 offset;  ///< What the LiDAR moves by turning about the camera. The paper leaves it out.

  /// From a camera's motion whose translation has length 1.
  static MotionRay of(const SE3& T_lidar_camera, const SE3& camera_motion);

  SE3 at(double scale) const { return {rotation, offset + scale * direction}; }
};

/// Algorithm 2: finds the nearest point, where distances across a direction count `weight` times
/// as much in their square. Scaled by the root of W, the points suit an ordinary k-d tree.
class DirectedMatcher {
 public:
  DirectedMatcher(std::vector<Point> points, const Vector3& direction, double weight);

  /// Nothing if that point's plain distance is beyond `max_distance`.
  std::optional<Point> match(const Point& query, float max_distance) const;

 private:
  std::vector<Point> points_;
  Eigen::Matrix3f root_;
  float stretch_;
  cloud::KdTree tree_;
};

enum class Metric { point_to_plane, point_to_point };

struct ScaleOptions {
  Metric metric = Metric::point_to_plane;
  int hypotheses = 9;
  double outlier_distance = 1;
  double min_facing = 0.3;  ///< The least cosine between a point's normal and the direction.
  double loss_scale = 0.05;
};

/// Algorithm 1. It refers to the matcher, which holds the previous cloud.
class ScaleSearch {
 public:
  ScaleSearch(const DirectedMatcher& previous, std::span<const OrientedPoint> current,
              const MotionRay& ray, const ScaleOptions& options);

  /// Whether enough points face the direction to tell the scale.
  bool is_possible() const;

  /// Line 10, as a mean, with outliers at their threshold.
  double cost(double scale) const;

  /// Lines 4 to 13.
  double search_grid(double low, double high, std::optional<double> prior) const;

  /// Lines 14 to 22.
  double refine(double scale) const;

 private:
  double refine_once(double scale, double loss_scale) const;

  const DirectedMatcher& previous_;
  ScaleOptions options_;
  Point direction_;
  std::vector<OrientedPoint> points_;  ///< In the previous frame, at scale zero.
};

}  // namespace plait::lidar

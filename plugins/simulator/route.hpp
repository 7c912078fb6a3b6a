#pragma once

#include <vector>

#include <plait/geometry/se3.hpp>

namespace plait::simulator {

/// Gentle hills. The world's x is east, y north and z up.
struct Terrain {
  double hill_height = 0;

  double height(const Vector2& at) const;

  /// Of something that stands on the ground and faces a heading.
  SE3 stance(const Vector2& at, double heading) const;
};

/// A way over the ground through waypoints, with its corners rounded.
class Route {
 public:
  /// `rounding` is about how far from a corner the turn begins.
  Route(const std::vector<Vector2>& waypoints, bool is_loop, double rounding);

  double length() const { return step_ * static_cast<double>(points_.size() - 1); }
  bool is_loop() const { return is_loop_; }

  // A loop goes round and round. Beyond the ends of another route, it goes straight on.
  Vector2 position(double along, double left = 0) const;
  double heading(double along) const;

  double distance_to(const Vector2& point) const;
  Eigen::AlignedBox2d bounds() const;

 private:
  std::vector<Vector2> points_;  ///< `step_` apart. The last of a loop is its first.
  double step_ = 0;
  bool is_loop_;
};

/// A uniform cubic B-spline, with one unit of `at` between control points. Open ones go straight
/// on.
struct SplinePoint {
  Vector2 value;
  Vector2 slope;
};
SplinePoint spline_at(const std::vector<Vector2>& controls, bool is_loop, double at);

}  // namespace plait::simulator

#pragma once

#include <optional>
#include <vector>

#include <plait/geometry/se3.hpp>

namespace plait::calibration {

/// A sensor's poses, and cubic curves between them. A straight line would be a fifth of a degree
/// off between the images of a swinging camera, and would favour time offsets of whole frames.
class PoseSpline {
 public:
  struct Knot {
    double time;
    SE3 pose;
    Matrix3 integral;   ///< Of the rotation matrix over time: how a gyro's bias adds up.
    std::size_t piece;  ///< Poses of different pieces have nothing to do with each other.
  };

  /// A motion that was not measured, or that does not follow on the last one, begins a new piece.
  void add(double start, double end, const std::optional<SE3>& T_start_end);

  const std::vector<Knot>& knots() const { return knots_; }

  /// Whether one piece reaches from one time to the other.
  bool covers(double from, double to) const;

  /// Needs four knots.
  Knot at(double time) const;

 private:
  std::size_t index_after(double time) const;

  std::vector<Knot> knots_;
};

}  // namespace plait::calibration

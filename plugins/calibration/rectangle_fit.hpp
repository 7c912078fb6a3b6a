// Where a rectangle of known size lies in a plane, from the beams that hit it and those that
// passed.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include <plait/geometry/so3.hpp>

namespace plait::calibration {

struct PlaneEvidence {
  std::vector<Vector2> hits;
  std::vector<Vector2> misses;  ///< Where beams crossed the plane on their way to something behind.
  double tolerance = 0;         ///< About how far from an edge the outermost hit may be.
};

struct Rectangle {
  Vector2 size;
  Vector2 centre = Vector2::Zero();
  double angle = 0;

  /// Negative within.
  double distance(const Vector2& point) const;

  /// Anticlockwise, with the first side as long as `size.x()`.
  std::array<Vector2, 4> corners() const;
};

/// Nothing if the evidence is not that of such a rectangle. It needs no order among the beams, so
/// it suits any LiDAR.
std::optional<Rectangle> fit_rectangle(const PlaneEvidence& evidence, const Vector2& size);

}  // namespace plait::calibration

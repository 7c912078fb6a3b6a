// Finds free-standing flat boards of known sizes in a whole scan.
#pragma once

#include <array>
#include <span>
#include <vector>

#include <plait/messages.hpp>

namespace plait::calibration {

struct CloudBoard {
  /// Clockwise as the LiDAR sees them.
  std::array<Vector3, 4> corners;
  Vector3 normal;

  Vector3 centre() const { return (corners[0] + corners[2]) / 2; }
};

/// Some may be doors or signs: the images tell them apart. `thickness` is how far from its plane
/// a point of a board may be.
std::vector<CloudBoard> find_cloud_boards(std::span<const Point> points,
                                          std::span<const Vector2> sizes, double thickness);

}  // namespace plait::calibration

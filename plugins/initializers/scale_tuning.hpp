// A feature's depth from a LiDAR: Yun et al., §3.1 and §4.2.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "plugins/initializers/range_image.hpp"

namespace plait::initializers {

struct Depth {
  double depth;  ///< The scale k of Eq. (9).
  double sigma;
};

struct ScaleTuning {
  enum class Outcome { found, no_points, depth_edge, occluded };

  Outcome outcome = Outcome::no_points;
  Depth depth{};
  std::vector<Vector3> matches{};  ///< The LiDAR's point in each iteration.
};

/// Eqs. (9) to (14), from any first scale. The result is where the ray meets the surface around the
/// last match, since a line may be a degree away.
ScaleTuning tune_scale(const RangeImage& image, const Vector3& ray, double first_scale,
                       double range_sigma);

/// §4.2: the beam that is nearest to where the feature would be at a fixed scale, if within the
/// gate.
std::optional<Depth> match_at_fixed_scale(std::span<const Beam> beams, const Vector3& ray,
                                          double scale, double gate, double range_sigma);

}  // namespace plait::initializers

#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

namespace plait {

/// atan2(y, x) to 2e-5 rad, several times faster. Abramowitz and Stegun, 4.4.47.
inline float azimuth(float x, float y) {
  constexpr float pi = std::numbers::pi_v<float>;
  const float ax = std::abs(x);
  const float ay = std::abs(y);
  const float t = std::min(ax, ay) / std::max({ax, ay, 1e-30F});
  const float t2 = t * t;
  float angle = t * (0.9998660F +
                     t2 * (-0.3302995F + t2 * (0.1801410F + t2 * (-0.0851330F + t2 * 0.0208351F))));
  if (ay > ax) angle = pi / 2 - angle;
  if (x < 0) angle = pi - angle;
  return std::copysign(angle, y);
}

}  // namespace plait

// The state of a camera and an IMU that are already moving.
#pragma once

#include <optional>
#include <vector>

#include "plugins/common/inertial/rest.hpp"

namespace plait {

struct MovingStart {
  Start start;          ///< At the first frame.
  double scale_spread;  ///< The deviation of the scale, as a share of it.
};

/// Over a few seconds the IMU's noise matters little, so the poses follow from the first velocity,
/// the tilt and the biases. A bundle adjustment finds those eleven. Nothing if no state fits the
/// frames.
std::optional<MovingStart> start_in_motion(const std::vector<const FeatureFrame*>& frames,
                                           const inertial::ImuBuffer& imu);

}  // namespace plait

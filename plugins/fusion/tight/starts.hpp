// Starts for a filter whose velocity a LiDAR or a stereo camera has measured.
#pragma once

#include "plugins/common/inertial/rest.hpp"

namespace plait::fusion {

/// `twist` is the IMU's, per second. Up is where its mean force points, give or take the body's own
/// acceleration.
Start start_with_twist(Stamp stamp_ns, const Vector6& twist, const inertial::ImuBuffer& imu);

/// The IMU's twist between two stereo frames, if they share enough features.
std::optional<Vector6> stereo_twist(const FeatureFrame& a, const FeatureFrame& b);

}  // namespace plait::fusion

// What an IMU at rest tells.
#pragma once

#include <deque>
#include <optional>

#include <plait/inertial/imu_buffer.hpp>

#include "plugins/common/inertial/filter.hpp"
#include "plugins/common/inertial/sightings.hpp"

namespace plait {

/// A state to begin a filter with.
struct Start {
  Stamp stamp_ns = 0;
  inertial::NavState state;
  inertial::NavState::Matrix covariance;
  bool is_at_rest = false;
};

/// The deviations of the biases of an IMU that has just been switched on.
inline constexpr double accel_bias_sigma = 0.1;
inline constexpr double gyro_bias_sigma = 0.1;

/// The attitude without a heading in which a specific force points up.
Quaternion level_by(const Vector3& force);

/// The samples of this long before a stamp, if their mean stays the same throughout. Rotors may
/// shake.
inline constexpr Stamp steady_span_ns = 2'000'000'000;
std::optional<inertial::ImuStatistics> steady_until(const inertial::ImuBuffer& imu, Stamp stamp_ns);

/// Coarse alignment: the gyro's bias is its mean, and the mean force points up.
Start align_at_rest(Stamp stamp_ns, const inertial::ImuStatistics& samples);

/// That the velocity is zero, and that the gyro's samples are its bias.
Measurement measure_rest(const InertialFilter& filter, const inertial::ImuStatistics& samples);

/// Whether the images have stayed the same for a while.
class StillImages {
 public:
  static constexpr Stamp span_ns = 400'000'000;

  bool add(const FeatureFrame& frame);

 private:
  std::deque<FeatureFrame> recent_;
};

/// Tells when an IMU that began at rest first feels something else. A steady velocity feels as rest
/// does, so it cannot tell a later one.
class FirstRest {
 public:
  explicit FirstRest(Stamp since_ns) : until_ns_(since_ns) {}

  bool lasts(const inertial::ImuBuffer& imu, Stamp stamp_ns);

 private:
  Stamp until_ns_;
  inertial::ImuStatistics so_far_;
  bool has_ended_ = false;
};

}  // namespace plait

#pragma once

#include <optional>

#include <plait/inertial/imu_buffer.hpp>
#include <plait/inertial/saturation.hpp>

namespace plait::fusion {

/// The frame that a fusion keeps its state in: the IMU's if the rig has one, and else the body.
SE3 inertial_frame(const Rig& rig);

/// Keeps the samples of a frozen, saturated or broken IMU from an estimator, to which it then seems
/// silent.
class ImuGuard {
 public:
  /// Returns why the sample is left out, or null.
  const char* add(Stamp stamp_ns, const Imu& imu, const Rig& rig);

  inertial::ImuBuffer& samples() { return samples_; }
  const inertial::ImuBuffer& samples() const { return samples_; }
  const inertial::GyroSaturation& saturation() const { return saturation_; }
  const ImuNoise& noise() const { return noise_; }

 private:
  inertial::ImuBuffer samples_;
  ImuNoise noise_ = inertial::usual_imu_noise;
  inertial::GyroSaturation saturation_;
  std::optional<Imu> last_;
  Stamp last_ns_ = 0;
  double roughness_ = 0;  ///< A fading mean of the squared jumps, as a share of what a body can do.
};

}  // namespace plait::fusion

#pragma once

#include <optional>
#include <string>

#include <plait/geometry/so3.hpp>

namespace plait::inertial {

/// Recognises the samples of a gyro that is turned faster than it can measure.
///
/// The range is not known in advance. It shows as a plateau: an axis stays at the greatest rate so
/// far, without its noise, while another axis still changes.
class GyroSaturation {
 public:
  /// Takes each sample, in the IMU's own frame. Returns whether an axis is at its limit.
  bool add(const Vector3& rate);

  /// In rad/s, once a plateau has shown it.
  std::optional<double> limit() const { return limit_; }

  /// What to tell the user once there is a limit.
  std::string warning() const;

 private:
  Vector3 previous_ = Vector3::Zero();
  Eigen::Array3d greatest_ = Eigen::Array3d::Zero();
  Eigen::Array3i plateau_lengths_ = Eigen::Array3i::Zero();
  std::optional<double> limit_;
};

}  // namespace plait::inertial

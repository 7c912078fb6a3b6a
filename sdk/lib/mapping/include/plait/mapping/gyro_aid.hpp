#pragma once

#include <deque>
#include <optional>
#include <string>

#include <plait/cloud/scan.hpp>
#include <plait/inertial/imu_buffer.hpp>

namespace plait::mapping {

/// A gyro as a help to LiDAR odometry, which learns its bias and checks it in return.
class GyroAid {
 public:
  /// With the rate in the LiDAR's frame. No rotation is given across a sample that is not valid.
  void add(Stamp stamp_ns, const Vector3& rate, bool is_valid = true);

  bool reaches(Stamp stamp_ns) const { return samples_.reaches(stamp_ns); }
  void forget_before(Stamp stamp_ns);

  /// R_from_to, or nothing if the gyro was silent or not valid then.
  std::optional<Quaternion> rotation(Stamp from_ns, Stamp to_ns) const;

  /// Turns each point into the sensor's attitude at the stamp. False, with no change, if it cannot.
  bool deskew_rotation(cloud::TimedPoints& scan, Stamp stamp_ns) const;

  /// Takes the rotation between two scans whose poses were both verified.
  void compare(Stamp from_ns, Stamp to_ns, const Quaternion& measured);

  /// Only once it has agreed with a turn, since one in the wrong unit would throw the odometry off.
  bool is_trusted() const;
  bool disagrees() const;

  /// What to tell the user if it does. It names a cause only if that explains the rotations.
  std::string describe_disagreement() const;

 private:
  inertial::ImuBuffer samples_;
  std::deque<Stamp> invalid_ns_;
  Vector3 bias_ = Vector3::Zero();
  double comparison_count_ = 0;

  // Fading sums over the rotation vectors of the scans, m, and of the gyro, g.
  double turned_ = 0;  ///< Of the greater of m^2 and g^2.
  double missed_ = 0;  ///< Of (m - g)^2.
  double gyro_squares_ = 0;
  double measured_squares_ = 0;
  Matrix3 correlation_ = Matrix3::Zero();  ///< Of m g^T.
};

}  // namespace plait::mapping

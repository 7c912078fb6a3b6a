#pragma once

#include <optional>
#include <string>

#include "plugins/common/cloud/scan.hpp"
#include "plugins/common/inertial/imu_buffer.hpp"

namespace plait {

/// A gyro as a help to LiDAR odometry, which learns its bias and checks it in return.
class GyroAid {
 public:
  /// With the rate in the LiDAR's frame.
  void add(Stamp stamp_ns, const Vector3& rate) {
    samples_.add(stamp_ns, {{}, rate, Vector3::Zero()});
  }

  bool reaches(Stamp stamp_ns) const { return samples_.reaches(stamp_ns); }
  void forget_before(Stamp stamp_ns) { samples_.forget_before(stamp_ns); }

  /// Nothing if the gyro was silent then.
  std::optional<Quaternion> turn(Stamp from_ns, Stamp to_ns) const;

  /// Turns each point into the sensor's attitude at the stamp. False, with no change, if it cannot.
  bool straighten(TimedPoints& scan, Stamp stamp_ns) const;

  /// Takes the odometry's turn between two scans.
  void compare(Stamp from_ns, Stamp to_ns, const Quaternion& measured);

  /// Only once it has agreed with a turn, since one in the wrong unit would throw the odometry off.
  bool is_trusted() const { return turned_ > least_turn && missed_ < 0.1 * turned_; }
  bool disagrees() const { return turned_ > 10 * least_turn && missed_ > 0.25 * turned_; }

  /// What to tell the user if it does.
  std::string complaint() const;

 private:
  static constexpr double least_turn = 3e-4;

  ImuBuffer samples_;
  Vector3 bias_ = Vector3::Zero();
  double comparisons_ = 0;
  // Fading sums of squared angles.
  double turned_ = 0;
  double missed_ = 0;
  double gyro_squares_ = 0;
  double measured_squares_ = 0;
};

}  // namespace plait

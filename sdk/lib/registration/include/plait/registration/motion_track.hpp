#pragma once

#include <deque>
#include <optional>

#include <plait/geometry/estimate.hpp>
#include <plait/time.hpp>

namespace plait::registration {

/// How quickly the body's velocity may change: standard deviations per axis.
struct AccelerationNoise {
  double acceleration = 2;            ///< m/s^2
  double angular_acceleration = 0.5;  ///< rad/s^2

  /// The error of assuming a constant velocity, where it is `seconds_squared` * acceleration / 2.
  Matrix6 covariance(double seconds_squared) const;
};

/// The recent motions of one odometry, from which that of any interval can be had.
class MotionTrack {
 public:
  explicit MotionTrack(AccelerationNoise acceleration_noise = {})
      : acceleration_noise_(acceleration_noise) {}

  /// Ignores a motion that ends no later than the last one.
  void add(Stamp start_ns, Stamp end_ns, const Estimate& T_start_end);

  /// The motion from one stamp to a later one. Parts of motions are taken at constant velocity,
  /// and so is up to half of the interval where the track does not reach. Nothing if it lacks more.
  std::optional<Estimate> between(Stamp from_ns, Stamp to_ns) const;

  /// The end of the first motion that ends after a stamp.
  std::optional<Stamp> next_end(Stamp after_ns) const;
  std::optional<Stamp> last_end() const { return last_end_ns_; }
  std::optional<Stamp> shortest_step() const { return shortest_step_ns_; }

  void forget_until(Stamp stamp_ns);

 private:
  struct Step {
    Stamp start_ns;
    Stamp end_ns;
    Estimate motion;
  };

  AccelerationNoise acceleration_noise_;
  std::deque<Step> steps_;
  std::optional<Stamp> last_end_ns_;
  std::optional<Stamp> shortest_step_ns_;
};

/// Predicts the next motion from the last measured one.
class ConstantVelocity {
 public:
  bool is_known() const { return is_known_; }

  /// Translation and rotation per second, in the moving frame.
  const Vector6& twist() const { return twist_; }

  void update(const SE3& motion, double seconds);

  /// Its health is `lost`, and its covariance so wide that any measurement outweighs it.
  Estimate predict(double seconds) const;

 private:
  Vector6 twist_ = Vector6::Zero();
  bool is_known_ = false;
};

}  // namespace plait::registration

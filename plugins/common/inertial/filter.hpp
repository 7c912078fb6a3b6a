// An error-state Kalman filter over an IMU's state, copies of its past poses, and landmarks.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <span>
#include <vector>

#include <plait/inertial/strapdown.hpp>
#include <plait/messages.hpp>

namespace plait {

/// Something that depends on a part of the filter's error: J * error(columns).
struct Dependence {
  std::vector<int> columns;
  Eigen::MatrixXd J;

  /// Adds a block for the errors from `first` on.
  void append(int first, const Eigen::MatrixXd& block);
};

/// residual = J * error(columns) + noise, scaled so that the noise is white with variance 1.
struct Measurement : Dependence {
  Eigen::VectorXd residual;
};

/// A pose of the IMU in the state, and where the errors of its position and attitude are.
struct PoseInState {
  SE3 pose;
  int position_at = 0;
  int attitude_at = 0;
};

struct LandmarkInState {
  /// A point of the world. With an anchor: (x/z, y/z, 1/z) in the camera of that clone.
  Vector3 value;
  std::optional<Stamp> anchor_ns;
  int at = 0;
};

class InertialFilter {
 public:
  InertialFilter(Stamp stamp_ns, inertial::NavState state,
                 const inertial::NavState::Matrix& covariance, const ImuNoise& noise)
      : stamp_ns_(stamp_ns), state_(std::move(state)), noise_(noise), P_(covariance) {}

  Stamp stamp_ns() const { return stamp_ns_; }
  const inertial::NavState& state() const { return state_; }
  PoseInState pose() const {
    return {state_.pose(), inertial::NavState::position_at, inertial::NavState::attitude_at};
  }
  const std::map<Stamp, PoseInState>& clones() const { return clones_; }
  const std::map<std::uint64_t, LandmarkInState>& landmarks() const { return landmarks_; }

  Eigen::MatrixXd covariance(const Dependence& of) const;

  /// The errors of a pose's position and attitude, in the world's frame.
  static Dependence error_of(const PoseInState& pose);

  /// The motion between two poses, and how its error xi depends on theirs.
  static Dependence motion_error(const PoseInState& from, const PoseInState& to);
  Estimate motion(const PoseInState& from, const PoseInState& to) const;

  void propagate(std::span<const inertial::ImuStep> steps, Stamp to_ns);

  /// Keeps the current pose in the state, under the current stamp.
  void clone();

  /// Adds or replaces another pose, whose error is that of `origin` plus independent noise.
  void set_clone(Stamp key, const SE3& pose, const Dependence& origin, const Matrix6& noise);

  /// Doubts the last seconds of propagation, as if the IMU had been silent.
  void loosen(double seconds) {
    P_.topLeftCorner<inertial::NavState::size, inertial::NavState::size>() +=
        inertial::process_noise({.seconds = seconds, .is_gap = true}, noise_);
  }

  /// Replaces the pose, its clone and the velocity by ones that are known better. The covariance
  /// stays.
  void reset_motion(const SE3& pose, const Vector3& velocity) {
    state_.position = pose.translation();
    state_.rotation = pose.rotation();
    state_.velocity = velocity;
    if (clones_.contains(stamp_ns_)) clones_.at(stamp_ns_).pose = pose;
  }

  /// Admits that the pose may be off by a step of this size, in its own frame. A measurement then
  /// corrects the pose without charging the step to the velocity and the biases.
  void inflate_pose(const Vector6& step) {
    P_.diagonal().segment<3>(inertial::NavState::position_at).array() +=
        step.head<3>().squaredNorm();
    P_.diagonal().segment<3>(inertial::NavState::attitude_at).array() +=
        step.tail<3>().squaredNorm();
  }

  /// Adds or replaces a landmark whose error is that of `origin` plus independent noise, with its
  /// full cross-covariance.
  void set_landmark(std::uint64_t id, const Vector3& value, std::optional<Stamp> anchor_ns,
                    const Dependence& origin, const Matrix3& noise);

  /// Marginalises the clones and landmarks that are not wanted.
  void keep_only(const std::function<bool(Stamp)>& wants_clone,
                 const std::function<bool(std::uint64_t)>& wants_landmark);

  /// Whether a measurement is within the 99.5 % quantile of what the filter expects.
  bool is_plausible(const Measurement& measurement) const;

  /// The squared length of its residual, in the deviations that the filter expects.
  double surprise(const Measurement& measurement) const;

  /// The same as `is_plausible` for each of several, given all the others: Baarda's data snooping.
  /// It finds the outliers also where the state is so uncertain that each alone would pass.
  std::vector<bool> screen(std::span<const Measurement> measurements) const;

  void update(std::span<const Measurement> measurements);

 private:
  int append(const Dependence& origin, const Eigen::MatrixXd& noise);
  void correct(const Eigen::VectorXd& error);

  Stamp stamp_ns_;
  inertial::NavState state_;
  ImuNoise noise_;
  std::map<Stamp, PoseInState> clones_;
  std::map<std::uint64_t, LandmarkInState> landmarks_;
  Eigen::MatrixXd P_;
};

}  // namespace plait

#pragma once

#include <optional>

#include <plait/features.hpp>
#include <plait/plait.hpp>

#include "plugins/common/inertial/rest.hpp"

namespace plait {

/// What the nodes around an InertialFilter share: the IMU going in, and the odometry coming out.
class InertialPorts {
 public:
  /// The outputs own their bounds, since a start is known only after its time.
  void declare(Declaration& node, const InputTraits& imu_traits);

  /// First in `process`. False until a sample has come.
  bool receive(const Context& context);

  ImuBuffer& imu() { return imu_; }
  const Rig& rig() const { return *rig_; }
  const SE3& T_body_imu() const { return T_body_imu_; }

  InertialFilter make_filter(const Start& start) const {
    return {start.stamp_ns, start.state, start.covariance, noise_};
  }

  /// Of the filter's stamp, at which it must have a clone.
  void emit(const Context& context, const InertialFilter& filter, Health health);

  /// The first pose and the last one: what the outputs are relative to.
  bool wants_clone(Stamp stamp_ns) const {
    return stamp_ns == origin_ns_ || stamp_ns == outputs_.previous_ns();
  }

  void advance(Stamp bound_ns) const;

 private:
  enum class World { first_pose, level };

  Input<Imu> input_;
  Input<Rig> rig_;
  OdometryOutputs outputs_;
  Output<InertialState> state_;
  World world_ = World::first_pose;

  ImuBuffer imu_;
  SE3 T_body_imu_;
  ImuNoise noise_;
  std::optional<Stamp> origin_ns_;
};

}  // namespace plait

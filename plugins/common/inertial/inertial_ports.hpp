#pragma once

#include "plugins/common/inertial/inertial_outputs.hpp"
#include "plugins/common/inertial/rest.hpp"

namespace plait {

/// What the nodes around an InertialFilter share: the IMU going in, and the odometry coming out.
class InertialPorts {
 public:
  void declare(Declaration& node, const InputTraits& imu_traits);

  /// First in `process`. False until a sample has come.
  bool receive(const Context& context);

  inertial::ImuBuffer& imu() { return imu_; }
  const Rig& rig() const { return *rig_; }
  const SE3& T_body_imu() const { return T_body_imu_; }

  InertialFilter make_filter(const Start& start) const {
    return {start.stamp_ns, start.state, start.covariance, noise_};
  }

  void emit(const Context& context, const InertialFilter& filter, Health health) {
    outputs_.emit(context, filter, T_body_imu_, health);
  }
  bool wants_clone(Stamp stamp_ns) const { return outputs_.wants_clone(stamp_ns); }
  void advance(Stamp bound_ns) const { outputs_.advance(bound_ns); }

 private:
  Input<Imu> input_;
  Input<Rig> rig_;
  InertialOutputs outputs_;

  inertial::ImuBuffer imu_;
  SE3 T_body_imu_;
  ImuNoise noise_;
};

}  // namespace plait

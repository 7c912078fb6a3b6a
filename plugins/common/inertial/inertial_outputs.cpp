#include "plugins/common/inertial/inertial_outputs.hpp"

namespace plait {

void InertialOutputs::declare(Declaration& node) {
  outputs_.declare(node, {.own_bound = true});
  node.output(state_, "state", "The velocity, gravity and the biases", {.own_bound = true});
  node.choice(world_, "world", "The frame of the poses: the body's first, or one whose z is up",
              {"first_pose", "level"});
}

const Estimate& InertialOutputs::emit(const Context& context, const InertialFilter& filter,
                                      const SE3& T_body_imu, Health health,
                                      std::uint32_t weak_axes) {
  const Stamp stamp_ns = filter.stamp_ns();
  const PoseInState& now = filter.clones().at(stamp_ns);
  const PoseInState& origin = filter.clones().at(*(origin_ns_ = origin_ns_.value_or(stamp_ns)));
  const PoseInState& before =
      filter.clones().at(std::exchange(previous_ns_, stamp_ns).value_or(stamp_ns));
  if (outputs_.previous_ns() >= stamp_ns)
    return pose_;  // A restart begins where the last pose was.

  Estimate motion = change_frame(T_body_imu, filter.motion(before, now));
  pose_ = T_first_origin_ * change_frame(T_body_imu, filter.motion(origin, now));
  Quaternion R_poses_world = T_first_origin_.transform.rotation() * T_body_imu.rotation() *
                             origin.pose.rotation().conjugate();
  if (world_ == World::level) {
    const Matrix6 to_own_frame = SE3(now.pose.rotation().conjugate(), Vector3::Zero()).adjoint();
    pose_ = Estimate{now.pose,
                     propagate(to_own_frame, filter.covariance(InertialFilter::error_of(now)))} *
            Estimate{T_body_imu.inverse()};
    R_poses_world.setIdentity();
  }
  motion.health = pose_.health = health;
  motion.weak_axes = pose_.weak_axes = weak_axes;
  outputs_.emit(context, stamp_ns, motion, pose_);
  const inertial::NavState& state = filter.state();
  state_.emit(stamp_ns,
              InertialState{R_poses_world * state.velocity, R_poses_world * inertial::world_gravity,
                            state.gyro_bias, state.accel_bias});
  context.plot("Speed (m/s)", "", stamp_ns, state.velocity.norm());
  return pose_;
}

void InertialOutputs::restart() {
  T_first_origin_ = pose_;
  origin_ns_ = previous_ns_ = std::nullopt;
}

void InertialOutputs::advance(Stamp bound_ns) const {
  outputs_.advance(bound_ns);
  state_.advance(bound_ns);
}

}  // namespace plait

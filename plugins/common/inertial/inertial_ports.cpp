#include "plugins/common/inertial/inertial_ports.hpp"

namespace plait {
namespace {

/// Of a cheap MEMS sensor, on the safe side.
constexpr ImuNoise usual_noise{1e-3, 1e-2, 5e-5, 2e-3};

}  // namespace

void InertialPorts::declare(Declaration& node, const InputTraits& imu_traits) {
  node.input(input_, "imu", "The IMU's samples", imu_traits);
  declare_rig(node, rig_);
  outputs_.declare(node, {.own_bound = true});
  node.output(state_, "state", "The velocity, gravity and the biases", {.own_bound = true});
  node.choice(world_, "world", "The frame of the poses: the body's first, or one whose z is up",
              {"first_pose", "level"});
}

bool InertialPorts::receive(const Context& context) {
  if (imu_.empty() && input_) {
    T_body_imu_ = rig_->T_body(input_->frame);
    const bool is_known = std::ranges::count(rig_->imus, input_->frame, &Rig::ImuEntry::frame) > 0;
    noise_ = is_known ? rig_->imu(input_->frame) : usual_noise;
    if (!is_known)
      context.info("the rig does not give the IMU's noise, so that of a cheap one is assumed");
  }
  for (const auto sample : input_.samples()) imu_.add(sample.stamp_ns(), *sample);
  return !imu_.empty();
}

void InertialPorts::emit(const Context& context, const InertialFilter& filter, Health health) {
  const Stamp stamp_ns = filter.stamp_ns();
  const PoseInState& now = filter.clones().at(stamp_ns);
  const PoseInState& origin = filter.clones().at(*(origin_ns_ = origin_ns_.value_or(stamp_ns)));
  Estimate motion = change_frame(
      T_body_imu_,
      filter.motion(filter.clones().at(outputs_.previous_ns().value_or(stamp_ns)), now));
  Estimate pose = change_frame(T_body_imu_, filter.motion(origin, now));
  Quaternion R_poses_world = T_body_imu_.rotation() * origin.pose.rotation().conjugate();
  if (world_ == World::level) {
    Dependence error;
    error.append(now.position_at,
                 Matrix6::Identity().leftCols<3>() * now.pose.rotation_matrix().transpose());
    error.append(now.attitude_at,
                 Matrix6::Identity().rightCols<3>() * now.pose.rotation_matrix().transpose());
    pose = Estimate{now.pose, filter.covariance(error)} * Estimate{T_body_imu_.inverse()};
    R_poses_world.setIdentity();
  }
  motion.health = pose.health = health;
  outputs_.emit(context, stamp_ns, motion, pose);
  const NavState& state = filter.state();
  state_.emit(stamp_ns, InertialState{R_poses_world * state.velocity, R_poses_world * world_gravity,
                                      state.gyro_bias, state.accel_bias});
  context.plot("Speed (m/s)", "", stamp_ns, state.velocity.norm());
}

void InertialPorts::advance(Stamp bound_ns) const {
  outputs_.advance(bound_ns);
  state_.advance(bound_ns);
}

}  // namespace plait

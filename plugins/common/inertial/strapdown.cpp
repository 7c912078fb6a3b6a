#include "plugins/common/inertial/strapdown.hpp"

namespace plait {

NavState NavState::corrected(const Error& error) const {
  return {position + error.segment<3>(position_at), velocity + error.segment<3>(velocity_at),
          (so3::exp(error.segment<3>(attitude_at)) * rotation).normalized(),
          accel_bias + error.segment<3>(accel_bias_at), gyro_bias + error.segment<3>(gyro_bias_at)};
}

NavState NavState::after(const ImuStep& step, Matrix* transition) const {
  const double dt = step.seconds;
  const Quaternion half_turn = so3::exp(dt / 2 * (step.rate - gyro_bias));
  const Matrix3 R_middle = (rotation * half_turn).toRotationMatrix();
  const Vector3 force = R_middle * (step.force - accel_bias);
  // In a gap the velocity turns with the body, as a vehicle's does.
  const Vector3 acceleration = step.is_gap
                                   ? Vector3((R_middle * (step.rate - gyro_bias)).cross(velocity))
                                   : force + world_gravity;
  if (transition != nullptr) {
    Matrix& F = transition->setIdentity();
    F.block<3, 3>(position_at, velocity_at) = dt * Matrix3::Identity();
    F.block<3, 3>(attitude_at, gyro_bias_at) = -dt * R_middle;
    F.block<3, 3>(velocity_at, attitude_at) = -dt * so3::hat(step.is_gap ? acceleration : force);
    if (!step.is_gap) {
      F.block<3, 3>(velocity_at, accel_bias_at) = -dt * R_middle;
      F.block<3, 3>(velocity_at, gyro_bias_at) = dt * dt / 2 * so3::hat(force) * R_middle;
    }
    F.block<3, 9>(position_at, attitude_at) = dt / 2 * F.block<3, 9>(velocity_at, attitude_at);
  }
  return {position + dt * (velocity + dt / 2 * acceleration), velocity + dt * acceleration,
          (rotation * half_turn * half_turn).normalized(), accel_bias, gyro_bias};
}

}  // namespace plait

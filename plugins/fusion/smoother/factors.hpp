// What each sensor says of two consecutive states of a Chain, whose poses are the IMU's.
#pragma once

#include <span>

#include "plugins/fusion/smoother/chain.hpp"

namespace plait::fusion {

/// The preintegrated IMU of Forster et al., to first order in the biases. If it was silent for a
/// step, the body is taken to keep its velocity. Also holds the slow walk of biases and scales.
Factor inertial_factor(std::span<const inertial::ImuStep> steps, const inertial::NavState& guess,
                       const ImuNoise& noise);

/// `motion` is of the IMU's frame.
Factor odometry_factor(const Estimate& motion, const std::string& sensor);

/// `wheel` has the means over the interval, and their variances.
Factor wheel_factor(const Wheel& wheel, double seconds, const SE3& T_imu_wheel);

/// The motion that the same says, with the scales of a state.
SE3 wheel_motion(const Wheel& wheel, double seconds, const SE3& T_imu_wheel,
                 const ChainState& state);

/// That an axis of the IMU points up on average, where no accelerometer tells.
Factor upright_factor(const Vector3& up, double seconds);

struct PositionFix {
  Stamp stamp_ns;
  Vector3 position;
  Vector3 sigmas;
  Vector3 p_imu_antenna;
};

/// At a share of the way between the two states. Heights go astray on their own, so they are a
/// factor of their own.
Factor ground_position_factor(const PositionFix& fix, double share);
Factor height_factor(const PositionFix& fix, double share);

}  // namespace plait::fusion

#include "plugins/fusion/smoother/factors.hpp"

#include <Eigen/Cholesky>

namespace plait::fusion {
namespace {

constexpr double motion_loss = 5;
constexpr double wheel_scale_walk = 1e-3;

/// Times a residual of this covariance, it is white.
Eigen::MatrixXd whitener_of(const Eigen::MatrixXd& covariance) {
  return Eigen::LLT<Eigen::MatrixXd>(covariance)
      .matrixL()
      .solve(Eigen::MatrixXd(Eigen::MatrixXd::Identity(covariance.rows(), covariance.rows())));
}

Factor coasting_factor(double seconds, const ImuNoise& noise) {
  const inertial::NavState::Matrix walk =
      inertial::process_noise({.seconds = seconds, .is_gap = true}, noise);
  ChainState::Error sigmas;
  sigmas << walk.diagonal().cwiseSqrt(), Vector2::Constant(wheel_scale_walk * std::sqrt(seconds));
  sigmas.segment<3>(inertial::NavState::attitude_at) *= 10;  // It may be turning.
  return {[=](const ChainState& a, const ChainState& b) -> Factor::Residual {
    ChainState::Error change = b.minus(a);
    change.head<6>() << b.nav.position - a.nav.position -
                            seconds / 2 * (a.nav.velocity + b.nav.velocity),
        b.nav.velocity - b.nav.rotation * (a.nav.rotation.conjugate() * a.nav.velocity);
    return change.cwiseQuotient(sigmas);
  }};
}

Vector3 antenna_miss(const PositionFix& fix, double share, const ChainState& a,
                     const ChainState& b) {
  return ((1 - share) * (a.nav.pose() * fix.p_imu_antenna) +
          share * (b.nav.pose() * fix.p_imu_antenna) - fix.position)
      .cwiseQuotient(fix.sigmas);
}

}  // namespace

Factor inertial_factor(std::span<const inertial::ImuStep> steps, const inertial::NavState& guess,
                       const ImuNoise& noise) {
  double seconds = 0;
  for (const inertial::ImuStep& step : steps) seconds += step.seconds;
  if (std::ranges::any_of(steps, &inertial::ImuStep::is_gap))
    return coasting_factor(seconds, noise);

  // From rest at the origin. Without its fall, that is the change in the first state's frame.
  inertial::NavState change{.accel_bias = guess.accel_bias, .gyro_bias = guess.gyro_bias};
  inertial::NavState::Matrix transition = inertial::NavState::Matrix::Identity();
  inertial::NavState::Matrix covariance = 1e-14 * inertial::NavState::Matrix::Identity();
  for (const inertial::ImuStep& step : steps) {
    inertial::NavState::Matrix F;
    change = change.after(step, &F);
    covariance = F * covariance * F.transpose() + inertial::process_noise(step, noise);
    transition = F * transition;
  }
  const Vector3 fall = seconds * inertial::world_gravity;
  change.position -= seconds / 2 * fall;
  change.velocity -= fall;
  const inertial::NavState::Matrix white = whitener_of(covariance);
  const Eigen::Matrix<double, inertial::NavState::size, 6> by_biases = transition.rightCols<6>();
  return {[=](const ChainState& a, const ChainState& b) {
    const Vector6 biases =
        (Vector6() << a.nav.accel_bias - change.accel_bias, a.nav.gyro_bias - change.gyro_bias)
            .finished();
    const Quaternion R = a.nav.rotation.conjugate();
    const inertial::NavState seen{
        R * (b.nav.position - a.nav.position - seconds * (a.nav.velocity + fall / 2)),
        R * (b.nav.velocity - a.nav.velocity - fall), R * b.nav.rotation, b.nav.accel_bias,
        b.nav.gyro_bias};
    ChainState::Error miss = ChainState{seen, b.wheel_scales}.minus(
        {change.corrected(by_biases * biases), a.wheel_scales});
    miss.head<inertial::NavState::size>() =
        white.lazyProduct(miss.head<inertial::NavState::size>()).eval();
    miss.tail<2>() /= wheel_scale_walk * std::sqrt(seconds);
    return Factor::Residual(miss);
  }};
}

Factor odometry_factor(const Estimate& motion, const std::string& sensor) {
  const Matrix6 white = whitener_of(motion.covariance + 1e-12 * Matrix6::Identity());
  return {[white, measured = motion.transform.inverse()](const ChainState& a,
                                                         const ChainState& b) -> Factor::Residual {
            return Vector6(white * (measured * a.nav.pose().inverse() * b.nav.pose()).log());
          },
          Factor::Uses::poses, motion_loss, sensor};
}

SE3 wheel_motion(const Wheel& wheel, double seconds, const SE3& T_imu_wheel,
                 const ChainState& state) {
  const Vector6 twist = (Vector6() << state.wheel_scales[0] * wheel.linear_velocity,
                         state.wheel_scales[1] * wheel.angular_velocity)
                            .finished();
  return T_imu_wheel * SE3::exp(seconds * twist) * T_imu_wheel.inverse();
}

Factor wheel_factor(const Wheel& wheel, double seconds, const SE3& T_imu_wheel) {
  const Matrix6 white =
      (seconds * wheel.covariance.diagonal().cwiseSqrt()).cwiseInverse().asDiagonal() *
      T_imu_wheel.inverse().adjoint();
  return {[=](const ChainState& a, const ChainState& b) -> Factor::Residual {
            return Vector6(white * (wheel_motion(wheel, seconds, T_imu_wheel, a).inverse() *
                                    a.nav.pose().inverse() * b.nav.pose())
                                       .log());
          },
          Factor::Uses::poses_and_scales, motion_loss, "wheel odometry"};
}

Factor upright_factor(const Vector3& up, double seconds) {
  constexpr double slope_density = 0.3;  // As a slope of 5 % that lasts for half a minute.
  return {[=](const ChainState& /*a*/, const ChainState& b) -> Factor::Residual {
            return Vector2((b.nav.rotation * up).head<2>() * std::sqrt(seconds) / slope_density);
          },
          Factor::Uses::poses};
}

Factor ground_position_factor(const PositionFix& fix, double share) {
  return {[=](const ChainState& a, const ChainState& b) -> Factor::Residual {
            return antenna_miss(fix, share, a, b).head<2>();
          },
          Factor::Uses::poses, 4};
}

Factor height_factor(const PositionFix& fix, double share) {
  return {[=](const ChainState& a, const ChainState& b) -> Factor::Residual {
            return antenna_miss(fix, share, a, b).tail<1>();
          },
          Factor::Uses::poses, 2};
}

}  // namespace plait::fusion

#include "plugins/common/inertial/rest.hpp"

namespace plait {
namespace {

/// What a body that looks still may do nonetheless.
constexpr double still_flow_px = 0.5;
constexpr double still_speed = 0.005;
constexpr double still_rate = 0.002;

/// Whether two means differ by no more than the scatter of `noise` explains.
bool feels_the_same(const inertial::ImuStatistics& a, const inertial::ImuStatistics& b,
                    const inertial::ImuStatistics& noise) {
  const double gate = 5.5 * 5.5 * (1 / a.count() + 1 / b.count());
  return (a.rate() - b.rate()).squaredNorm() < gate * noise.rate_variance() + 1e-7 &&
         (a.force() - b.force()).squaredNorm() < gate * noise.force_variance() + 1e-5;
}

}  // namespace

std::optional<inertial::ImuStatistics> steady_until(const inertial::ImuBuffer& imu,
                                                    Stamp stamp_ns) {
  constexpr Stamp block_ns = steady_span_ns / 8;
  constexpr double least_samples = 10;
  const inertial::ImuStatistics whole = imu.statistics(stamp_ns - steady_span_ns, stamp_ns);
  for (Stamp end_ns = stamp_ns; end_ns > stamp_ns - steady_span_ns; end_ns -= block_ns) {
    const inertial::ImuStatistics block = imu.statistics(end_ns - block_ns, end_ns);
    if (block.count() < least_samples || !feels_the_same(whole, block, block)) return std::nullopt;
  }
  return whole;
}

Quaternion level_by(const Vector3& force) {
  const Vector3 axis = force.cross(Vector3::UnitZ());
  return so3::exp(std::atan2(axis.norm(), force.z()) *
                  (axis.norm() > 0 ? axis.normalized() : Vector3::UnitX()));
}

Start align_at_rest(Stamp stamp_ns, const inertial::ImuStatistics& samples) {
  const double gravity = inertial::world_gravity.norm();
  Start start{
      stamp_ns, {.rotation = level_by(samples.force()), .gyro_bias = samples.rate()}, {}, true};
  start.state.accel_bias = samples.force() - gravity * samples.force().normalized();
  const Matrix3 R = start.state.rotation.toRotationMatrix();
  const double force_sigma = std::sqrt(samples.force_variance() / samples.count()) + 0.01;

  // The errors follow from independent causes. A bias across gravity looks exactly like a tilt.
  inertial::NavState::Matrix causes = inertial::NavState::Matrix::Zero();
  const Matrix3 tilt_by_force = so3::hat(Vector3::UnitZ()) / gravity;
  const Matrix3 bias_in_world =
      Vector3(accel_bias_sigma, accel_bias_sigma, force_sigma).asDiagonal();
  causes.block<3, 3>(inertial::NavState::velocity_at, 0) = 2 * still_speed * Matrix3::Identity();
  causes.block<3, 3>(inertial::NavState::accel_bias_at, 3) = R.transpose() * bias_in_world;
  causes.block<3, 3>(inertial::NavState::attitude_at, 3) = tilt_by_force * bias_in_world;
  causes.block<3, 3>(inertial::NavState::attitude_at, 6) = tilt_by_force * force_sigma;
  causes.block<3, 3>(inertial::NavState::gyro_bias_at, 9) =
      (std::sqrt(samples.rate_variance() / samples.count()) + still_rate) * Matrix3::Identity();
  start.covariance = causes * causes.transpose();
  return start;
}

Measurement measure_rest(const InertialFilter& filter, const inertial::ImuStatistics& samples) {
  const double rate_sigma =
      samples.count() > 1
          ? std::hypot(std::sqrt(samples.rate_variance() / samples.count()), still_rate)
          : 1;
  Measurement rest{{},
                   (Vector6() << -filter.state().velocity / still_speed,
                    (samples.rate() - filter.state().gyro_bias) / rate_sigma)
                       .finished()};
  rest.append(inertial::NavState::velocity_at, Matrix6::Identity().leftCols<3>() / still_speed);
  rest.append(inertial::NavState::gyro_bias_at, Matrix6::Identity().rightCols<3>() / rate_sigma);
  return rest;
}

bool StillImages::add(const FeatureFrame& frame) {
  recent_.push_back(frame);
  while (recent_.size() > 1 && frame.stamp_ns - recent_[1].stamp_ns >= span_ns) recent_.pop_front();
  return frame.stamp_ns - recent_.front().stamp_ns >= span_ns &&
         median_flow(recent_.front(), frame).value_or(HUGE_VAL) < still_flow_px;
}

bool FirstRest::lasts(const inertial::ImuBuffer& imu, Stamp stamp_ns) {
  constexpr Stamp recent_ns = 150'000'000;
  if (has_ended_) return false;
  if (stamp_ns - recent_ns > until_ns_)
    so_far_ = imu.statistics(std::exchange(until_ns_, stamp_ns - recent_ns), stamp_ns - recent_ns,
                             so_far_);
  const inertial::ImuStatistics recent = imu.statistics(until_ns_, stamp_ns);
  if (so_far_.count() < 3 || recent.count() == 0) return true;
  has_ended_ = !feels_the_same(so_far_, recent, so_far_);
  return !has_ended_;
}

}  // namespace plait

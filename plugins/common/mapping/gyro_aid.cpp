#include "plugins/common/mapping/gyro_aid.hpp"

#include <fmt/format.h>

namespace plait {

std::optional<Quaternion> GyroAid::turn(Stamp from_ns, Stamp to_ns) const {
  Quaternion rotation = Quaternion::Identity();
  for (const ImuStep& step : samples_.steps(std::min(from_ns, to_ns), std::max(from_ns, to_ns))) {
    if (step.is_gap) return std::nullopt;
    rotation *= so3::exp(step.seconds * (step.rate - bias_));
  }
  return from_ns <= to_ns ? rotation : rotation.conjugate();
}

bool GyroAid::straighten(TimedPoints& scan, Stamp stamp_ns) const {
  constexpr std::size_t knots = 21;
  if (scan.times.empty()) return true;
  const auto [first, last] = std::ranges::minmax(scan.times);
  const float step = std::max(last - first, 1e-6F) / (knots - 1);
  std::array<Eigen::Matrix3f, knots + 1> rotations;
  Quaternion rotation = Quaternion::Identity();
  Stamp at_ns = stamp_ns;
  for (std::size_t i = 0; i <= knots; ++i) {
    const Stamp next_ns =
        saturating_add(stamp_ns, to_nanoseconds(first + step * static_cast<float>(i)));
    const std::optional<Quaternion> further = turn(std::exchange(at_ns, next_ns), next_ns);
    if (!further) return false;
    rotations.at(i) = (rotation *= *further).toRotationMatrix().cast<float>();
  }
  for (std::size_t i = 0; i < scan.points.size(); ++i) {
    const float place = (scan.times[i] - first) / step;
    const auto knot = std::min(static_cast<std::size_t>(place), knots - 1);
    const Point before = rotations[knot] * scan.points[i];
    scan.points[i] = before + (place - static_cast<float>(knot)) *
                                  (rotations[knot + 1] * scan.points[i] - before);
  }
  return true;
}

void GyroAid::compare(Stamp from_ns, Stamp to_ns, const Quaternion& measured) {
  constexpr double fading = 0.9;
  constexpr double max_bias = 0.15;
  constexpr Stamp longest_scan_ns = 2'000'000'000;
  const std::optional<Quaternion> own = turn(from_ns, to_ns);
  samples_.forget_before(to_ns - longest_scan_ns);
  if (!own) return;
  const Vector3 miss = so3::log(measured.conjugate() * *own);
  const double measured_square = so3::log(measured).squaredNorm();
  const double gyro_square = so3::log(*own).squaredNorm();
  turned_ = fading * turned_ + std::max(measured_square, gyro_square);
  missed_ = fading * missed_ + miss.squaredNorm();
  gyro_squares_ = fading * gyro_squares_ + gyro_square;
  measured_squares_ = fading * measured_squares_ + measured_square;
  const Vector3 seen_bias = bias_ + miss / to_seconds(to_ns - from_ns);
  if (seen_bias.norm() < max_bias) bias_ += (seen_bias - bias_) / std::min(++comparisons_, 100.0);
}

std::string GyroAid::complaint() const {
  const double gain = std::sqrt(gyro_squares_ / measured_squares_);
  return fmt::format(
      "the gyro disagrees with the odometry's rotation, at {:.2g} times its size, and is not used "
      "while it does; {}",
      gain,
      gain > 5 ? "if it is in deg/s, use --set input.gyro_unit=deg/s"
               : "check the rotation between 'imu' and 'lidar' in the rig, which may be inverted "
                 "or have its "
                 "quaternion in another order, and their clocks; calibrate-gyro finds both");
}

}  // namespace plait

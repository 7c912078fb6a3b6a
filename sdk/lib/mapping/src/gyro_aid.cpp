#include <fmt/format.h>

#include <plait/mapping/gyro_aid.hpp>
#include <plait/registration/rotation_fit.hpp>

namespace plait::mapping {
namespace {

/// In rad^2: a turn of one degree. Smaller ones are lost in the odometry's noise.
constexpr double min_turned = 3e-4;
/// The sums cover some ten scans.
constexpr double comparison_fading = 0.9;
/// In rad/s. A greater difference is a fault, and no bias.
constexpr double max_gyro_bias = 0.15;
/// The bias is the mean of about this many comparisons.
constexpr double max_bias_comparisons = 100;

}  // namespace

void GyroAid::add(Stamp stamp_ns, const Vector3& rate, bool is_valid) {
  samples_.add(stamp_ns, {{}, rate, Vector3::Zero()});
  if (!is_valid) invalid_ns_.push_back(stamp_ns);
}

void GyroAid::forget_before(Stamp stamp_ns) {
  samples_.forget_before(stamp_ns);
  while (!invalid_ns_.empty() && invalid_ns_.front() < stamp_ns) invalid_ns_.pop_front();
}

std::optional<Quaternion> GyroAid::rotation(Stamp from_ns, Stamp to_ns) const {
  const auto invalid = std::ranges::lower_bound(invalid_ns_, std::min(from_ns, to_ns));
  if (invalid != invalid_ns_.end() && *invalid <= std::max(from_ns, to_ns)) return std::nullopt;
  Quaternion rotation = Quaternion::Identity();
  for (const inertial::ImuStep& step :
       samples_.steps(std::min(from_ns, to_ns), std::max(from_ns, to_ns))) {
    if (step.is_gap) return std::nullopt;
    rotation *= so3::exp(step.seconds * (step.rate - bias_));
  }
  return from_ns <= to_ns ? rotation : rotation.conjugate();
}

bool GyroAid::deskew_rotation(cloud::TimedPoints& scan, Stamp stamp_ns) const {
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
    const std::optional<Quaternion> further = this->rotation(at_ns, next_ns);
    if (!further) return false;
    at_ns = next_ns;
    rotation *= *further;
    rotations.at(i) = rotation.toRotationMatrix().cast<float>();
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
  const std::optional<Quaternion> own = rotation(from_ns, to_ns);
  if (!own) return;
  const Vector3 miss = so3::log(measured.conjugate() * *own);
  const Vector3 m = so3::log(measured);
  const Vector3 g = so3::log(*own);
  turned_ = comparison_fading * turned_ + std::max(m.squaredNorm(), g.squaredNorm());
  missed_ = comparison_fading * missed_ + miss.squaredNorm();
  gyro_squares_ = comparison_fading * gyro_squares_ + g.squaredNorm();
  measured_squares_ = comparison_fading * measured_squares_ + m.squaredNorm();
  correlation_ = comparison_fading * correlation_ + m * g.transpose();
  const Vector3 seen_bias = bias_ + miss / to_seconds(to_ns - from_ns);
  if (seen_bias.norm() > max_gyro_bias) return;
  comparison_count_ = std::min(comparison_count_ + 1, max_bias_comparisons);
  bias_ += (seen_bias - bias_) / comparison_count_;
}

// It is trusted while it misses by under a third of the turn, and disagrees beyond a half.
bool GyroAid::is_trusted() const { return turned_ > min_turned && missed_ < 0.1 * turned_; }
bool GyroAid::disagrees() const { return turned_ > 10 * min_turned && missed_ > 0.25 * turned_; }

std::string GyroAid::describe_disagreement() const {
  const double gain = std::sqrt(gyro_squares_ / measured_squares_);
  const double scale = std::sqrt(gyro_squares_ * measured_squares_);
  // The cosines between the two sensors' rotations, as they are and after the best fixed rotation.
  const double alignment = correlation_.trace() / scale;
  const Matrix3 R = registration::best_rotation(correlation_).toRotationMatrix();
  const double best_alignment = (R.transpose() * correlation_).trace() / scale;

  const char* cause = "No fixed rotation or unit explains the difference, so either may be wrong";
  if (gain > 20) {
    cause = "If it is in deg/s, use --set input.gyro_unit=deg/s";
  } else if (best_alignment > 0.95 && alignment < 0.9 && std::abs(gain - 1) < 0.2) {
    cause =
        "A fixed rotation explains the difference, so check the rig: the rotation between 'imu' "
        "and 'lidar' may be inverted, or have its quaternion in another order. calibrate-gyro "
        "finds it";
  }
  return fmt::format(
      "the gyro disagrees with the odometry's rotation, at {:.2g} times its size, and is not used "
      "while it does. {}",
      gain, cause);
}

}  // namespace plait::mapping

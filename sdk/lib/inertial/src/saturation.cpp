#include <fmt/format.h>

#include <plait/inertial/saturation.hpp>

namespace plait::inertial {
namespace {

/// Just under the smallest range on the market, which is 100 deg/s.
constexpr double min_gyro_range = 1.7;
/// On a plateau, samples differ by less than this share. A working axis has ten times the noise.
constexpr double plateau_tolerance = 5e-5;
constexpr int min_plateau_steps = 3;
/// The limits of the axes and of the two signs differ by their biases and scale factors.
constexpr double limit_tolerance = 0.02;

}  // namespace

bool GyroSaturation::add(const Vector3& rate) {
  if (!rate.allFinite()) return false;
  const Eigen::Array3d size = rate.cwiseAbs();
  const Eigen::Array3d change = (rate - previous_).cwiseAbs();
  previous_ = rate;
  greatest_ = greatest_.max(size);
  for (int axis = 0; axis < 3; ++axis) {
    const double tolerance = plateau_tolerance * size[axis];
    const bool is_plateau =
        size[axis] > std::max(min_gyro_range, (1 - limit_tolerance) * greatest_[axis]) &&
        change[axis] < tolerance && change.maxCoeff() > tolerance;
    plateau_lengths_[axis] = is_plateau ? plateau_lengths_[axis] + 1 : 0;
    if (plateau_lengths_[axis] >= min_plateau_steps) limit_ = size[axis];
  }
  // A rate well beyond the plateau shows that it was a steady turn.
  if (limit_ && size.maxCoeff() > (1 + 2 * limit_tolerance) * *limit_) limit_.reset();
  return limit_ && size.maxCoeff() > (1 - limit_tolerance) * *limit_;
}

std::string GyroSaturation::warning() const {
  return fmt::format(
      "the gyro is at the limit of its range, {:.0f} deg/s, and is not used while it is. Set the "
      "IMU to a wider range",
      to_degrees(limit_.value_or(0)));
}

}  // namespace plait::inertial

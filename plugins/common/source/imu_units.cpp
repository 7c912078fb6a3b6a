#include "plugins/common/source/imu_units.hpp"

#include <fmt/format.h>

namespace plait {
namespace {

constexpr double standard_gravity = 9.80665;

double quantile_of_length(std::span<const Imu> samples, Vector3 Imu::*member, double share) {
  std::vector<double> lengths;
  for (const Imu& imu : samples) {
    if ((imu.*member).allFinite()) lengths.push_back((imu.*member).norm());
  }
  std::sort(lengths.begin(), lengths.end());
  return lengths.empty()
             ? 0
             : lengths[static_cast<std::size_t>(share * static_cast<double>(lengths.size() - 1))];
}

void warn_of_stuck_axes(std::span<const Imu> samples, Vector3 Imu::*member, const std::string& what,
                        const Notes& notes) {
  constexpr std::size_t enough = 50;
  if (samples.size() < enough) return;
  Eigen::Array3d changes = Eigen::Array3d::Zero();
  for (std::size_t i = 1; i < samples.size(); ++i)
    changes += ((samples[i].*member).array() != (samples[i - 1].*member).array()).cast<double>();
  for (int axis = 0; axis < 3; ++axis) {
    if (changes[axis] == 0 && changes.maxCoeff() > enough / 2.0)
      notes.warn(
          fmt::format("{} is stuck at {} along {}", what, (samples[0].*member)[axis], "xyz"[axis]));
  }
}

}  // namespace

void ImuUnits::declare(Declaration& node) {
  node.choice(rate_, "gyro_unit", "The unit of an IMU's rates", {"auto", "rad/s", "deg/s"});
  node.choice(force_, "accel_unit", "The unit of its accelerations", {"auto", "m/s2", "g"});
}

ImuScale ImuUnits::infer(std::span<const Imu> samples, const std::string& name,
                         const Notes& notes) const {
  // In rad/s: what hardly anything keeps up, and what a hand hardly does.
  constexpr double impossible_rate = 15;
  constexpr double unlikely_rate = 6;
  ImuScale scale{rate_ == Unit::other ? to_radians(1) : 1,
                 force_ == Unit::other ? standard_gravity : 1};
  const double force = quantile_of_length(samples, &Imu::specific_force, 0.5);
  if (force_ == Unit::automatic && std::abs(force - 1) < 0.2) {
    scale.force = standard_gravity;
    notes.info(fmt::format(
        "{}: accelerations are about 1, so they are taken to be in g; input.accel_unit settles it",
        name));
  }
  if (!samples.empty() && std::abs(force * scale.force - standard_gravity) > 3)
    notes.warn(fmt::format("{}: accelerations are about {:.2f} m/s2, and must include gravity",
                           name, force * scale.force));
  const double rate = quantile_of_length(samples, &Imu::angular_velocity, 0.95);
  if (rate_ == Unit::automatic && rate > impossible_rate) {
    scale.rate = to_radians(1);
    notes.info(fmt::format(
        "{}: rates reach {:.0f}, so they are taken to be in deg/s; input.gyro_unit settles it",
        name, rate));
  } else if (rate_ == Unit::automatic && rate > unlikely_rate) {
    notes.warn(fmt::format(
        "{}: rates reach {:.1f}; if these are no rad/s, use --set input.gyro_unit=deg/s", name,
        rate));
  }
  warn_of_stuck_axes(samples, &Imu::angular_velocity, name + ": the gyro", notes);
  warn_of_stuck_axes(samples, &Imu::specific_force, name + ": the accelerometer", notes);
  return scale;
}

}  // namespace plait

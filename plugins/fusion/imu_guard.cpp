#include "plugins/fusion/imu_guard.hpp"

namespace plait::fusion {

SE3 inertial_frame(const Rig& rig) {
  const Name frame = rig.imus.empty() ? Name("imu") : rig.imus[0].frame;
  const auto* entry = std::ranges::find(rig.frames, frame, &Rig::FrameEntry::frame);
  return entry != rig.frames.end() ? unpack(entry->T_body_frame) : SE3();
}

const char* ImuGuard::add(Stamp stamp_ns, const Imu& imu, const Rig& rig) {
  // From one sample to the next, at most: vibration, and what the body itself does.
  constexpr double rate_jump = 0.7;
  constexpr double angular_acceleration = 20;
  constexpr double force_jump = 40;
  if (!imu.angular_velocity.allFinite() || !imu.specific_force.allFinite()) return "sends garbage";
  const std::optional<Imu> before = std::exchange(last_, imu);
  const double seconds = to_seconds(stamp_ns - std::exchange(last_ns_, stamp_ns));
  if (!before && std::ranges::count(rig.imus, imu.frame, &Rig::ImuEntry::frame) > 0)
    noise_ = rig.imu(imu.frame);
  if (before) {
    const double jump = std::max((imu.angular_velocity - before->angular_velocity).norm() /
                                     (rate_jump + angular_acceleration * seconds),
                                 (imu.specific_force - before->specific_force).norm() / force_jump);
    if (jump == 0) return "is frozen";
    roughness_ += (std::min(jump * jump, 100.0) - roughness_) / 10;
    if (jump > 1) roughness_ = std::max(roughness_, 1.3);
    if (roughness_ > 1) return "sends garbage";
  }
  if (saturation_.add(imu.angular_velocity)) return "is at the limit of its gyro's range";
  const Quaternion R =
      inertial_frame(rig).rotation().conjugate() * rig.T_body(imu.frame).rotation();
  samples_.add(stamp_ns, {imu.frame, R * imu.angular_velocity, R * imu.specific_force});
  return nullptr;
}

}  // namespace plait::fusion

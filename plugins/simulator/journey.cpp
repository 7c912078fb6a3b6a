#include "plugins/simulator/journey.hpp"

#include <algorithm>
#include <numbers>

namespace plait::simulator {
namespace {

/// The times at which evenly spaced points of the route are passed, braking for its turns.
std::vector<double> timetable(const Route& route, const JourneyOptions& options,
                              std::size_t steps) {
  constexpr double braking = 1.5;  // m/s^2
  const double step = route.length() / static_cast<double>(steps);
  std::vector<double> speeds;
  for (std::size_t i = 0; i < steps; ++i) {
    const double along = step * static_cast<double>(i);
    const double turn = std::abs(
        std::remainder(route.heading(along + step) - route.heading(along), 2 * std::numbers::pi));
    speeds.push_back(std::min(
        options.speed, std::sqrt(options.lateral_acceleration * step / std::max(turn, 1e-12))));
  }
  const auto limit = [&](std::size_t i, std::size_t by) {
    speeds[i % steps] = std::min(
        speeds[i % steps], std::sqrt(speeds[by % steps] * speeds[by % steps] + 2 * braking * step));
  };
  const std::size_t reach = route.is_loop() ? 2 * steps : steps;
  for (std::size_t i = 1; i < reach; ++i) limit(i, i - 1);
  for (std::size_t i = reach - 1; i > 0; --i) limit(i - 1, i);
  std::vector<double> times{0};
  for (const double speed : speeds) times.push_back(times.back() + step / speed);
  return times;
}

/// The integral of a step from 0 to 1 that begins at zero and takes `ramp`, smoothly.
double ramped(double time, double ramp) {
  if (time >= ramp) return time - ramp / 2;
  if (time <= 0) return 0;
  const double u = time / ramp;
  return ramp * u * u * u * u * (2.5 - 3 * u + u * u);
}

}  // namespace

Journey::Journey(const Route& route, const Terrain& terrain, JourneyOptions options)
    : terrain_(terrain), options_(std::move(options)), is_loop_(route.is_loop()) {
  if (route.length() == 0) {
    controls_.assign(2, route.position(0));
    return;
  }
  constexpr std::size_t steps = 20'000;
  constexpr double seconds_per_control = 0.25;
  const std::vector<double> times = timetable(route, options_, steps);
  lap_ = times.back();
  const auto count = static_cast<std::size_t>(std::clamp(lap_ / seconds_per_control, 8.0, 1e6));
  for (std::size_t i = 0; i <= count; ++i) {
    const double time = lap_ * static_cast<double>(i) / static_cast<double>(count);
    const auto after = std::upper_bound(times.begin() + 1, times.end() - 1, time);
    const double index =
        static_cast<double>(after - times.begin()) - (*after - time) / (*after - *(after - 1));
    controls_.push_back(route.position(route.length() * index / steps));
  }
}

double Journey::progress(double time) const {
  const double moving = time - options_.rest;
  const bool starts_at_speed = options_.rest == 0 && options_.ramp == 0;
  const double started = starts_at_speed ? time : ramped(moving, options_.ramp);
  if (is_loop_ || lap_ == 0) return started;
  return started - ramped(moving - lap_, options_.ramp);
}

SE3 Journey::pose(double time) const {
  const double reached = progress(time);
  const SplinePoint point =
      spline_at(controls_, is_loop_,
                lap_ > 0 ? reached / lap_ * static_cast<double>(controls_.size() - 1) : 0);
  const double heading =
      options_.fixed_heading.value_or(lap_ > 0 ? std::atan2(point.slope.y(), point.slope.x()) : 0);
  Vector6 offsets = options_.height * Vector6::Unit(2);
  for (const Sway& sway : options_.sways)
    offsets[sway.axis] += sway.amplitude * std::sin(2 * std::numbers::pi * reached / sway.period);
  return terrain_.stance(point.value, heading) *
         SE3(so3::from_roll_pitch_yaw(offsets[3], offsets[4], offsets[5]), offsets.head<3>());
}

Journey::Rates Journey::rates(double time, const SE3& T_body_frame) const {
  // Central differences. At this step, rounding and truncation each stay near 1e-5 m/s^2.
  constexpr double h = 2.5e-4;
  const SE3 T_frame_world = (pose(time) * T_body_frame).inverse();
  const SE3 before = T_frame_world * pose(time - h) * T_body_frame;
  const SE3 after = T_frame_world * pose(time + h) * T_body_frame;
  return {(after.translation() - before.translation()) / (2 * h),
          (after.translation() + before.translation()) / (h * h),
          (so3::log(after.rotation()) - so3::log(before.rotation())) / (2 * h)};
}

}  // namespace plait::simulator

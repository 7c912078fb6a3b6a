#include "plugins/common/cloud/gimbal_track.hpp"

#include <algorithm>

namespace plait {
namespace {

constexpr double gimbal_reach = 0.25;

}  // namespace

void GimbalTrack::declare(Declaration& node, Input<Gimbal>& input) {
  node.input(input, "gimbal", "The angles of a nodding scanner",
             {.timing = interval(gimbal_reach), .optional = true, .sensor = "gimbal"});
}

void GimbalTrack::add(const Input<Gimbal>& input) {
  for (const auto reading : input.samples()) {
    if (empty() || reading.stamp_ns() > readings_.back().stamp_ns)
      readings_.push_back({reading.stamp_ns(), *reading});
  }
}

void GimbalTrack::forget_before(Stamp stamp_ns) {
  while (readings_.size() > 2 && readings_[1].stamp_ns < stamp_ns - to_nanoseconds(gimbal_reach))
    readings_.pop_front();
}

double GimbalTrack::angle_at(Stamp stamp_ns) const {
  if (readings_.size() == 1) return readings_[0].gimbal.angle;
  const auto after = std::ranges::lower_bound(readings_.begin() + 1, readings_.end() - 1, stamp_ns,
                                              {}, &Reading::stamp_ns);
  const Reading& before = *(after - 1);
  const double share =
      to_seconds(stamp_ns - before.stamp_ns) / to_seconds(after->stamp_ns - before.stamp_ns);
  return before.gimbal.angle +
         std::clamp(share, -4.0, 5.0) *
             std::remainder(after->gimbal.angle - before.gimbal.angle, 2 * std::numbers::pi);
}

SE3 GimbalTrack::T_base_scanner(Stamp stamp_ns) const {
  if (empty()) return {};
  const Gimbal& gimbal = readings_.back().gimbal;
  const Quaternion rotation = so3::exp(angle_at(stamp_ns) * gimbal.axis);
  return {rotation, rotation * gimbal.offset};
}

}  // namespace plait

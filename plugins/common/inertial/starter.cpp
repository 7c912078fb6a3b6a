#include "plugins/common/inertial/starter.hpp"

#include "plugins/common/inertial/moving_start.hpp"

namespace plait {
namespace {

constexpr Stamp shortest_start_ns = 1'000'000'000;
constexpr Stamp between_tries_ns = 450'000'000;
constexpr std::size_t start_frames = 11;
constexpr double good_scale_spread = 0.05;
constexpr double still_step_px = 0.3;

}  // namespace

void Starter::forget_before(Stamp stamp_ns) {
  while (frames_.size() > 1 && frames_[1].stamp_ns <= stamp_ns) frames_.pop_front();
}

std::optional<Start> Starter::add(const FeatureFrame& frame, const inertial::ImuBuffer& imu) {
  const Stamp now_ns = frame.stamp_ns;
  frames_.push_back(frame);
  forget_before(now_ns - std::max(patience_ns_, StillImages::span_ns));
  const inertial::ImuStatistics samples = imu.statistics(now_ns - StillImages::span_ns, now_ns);
  if (still_.add(frame) && samples.count() > 1) {
    forget_before(now_ns - StillImages::span_ns);
    return align_at_rest(frames_.front().stamp_ns, samples);
  }
  // An IMU that ran before the camera saves the wait, which a take-off may not allow.
  if (const auto steady =
          frames_.size() == 2 ? steady_until(imu, frames_[0].stamp_ns) : std::nullopt) {
    const Start start = align_at_rest(frames_[0].stamp_ns, *steady);
    inertial::NavState shaken = start.state;
    for (const inertial::ImuStep& step : imu.steps(start.stamp_ns, now_ns))
      shaken = shaken.after(step);
    const Quaternion turn = start.state.rotation.conjugate() * shaken.rotation;
    if (median_flow(frames_[0], frame, turn).value_or(HUGE_VAL) < still_step_px) return start;
  }
  const Stamp span_ns = now_ns - frames_.front().stamp_ns;
  if (span_ns < std::min(shortest_start_ns, patience_ns_) || now_ns < tried_ns_ + between_tries_ns)
    return std::nullopt;
  tried_ns_ = now_ns;

  std::vector<const FeatureFrame*> chosen;
  const std::size_t count = std::min(start_frames, frames_.size());
  for (std::size_t i = 0; count > 1 && i < count; ++i)
    chosen.push_back(&frames_[i * (frames_.size() - 1) / (count - 1)]);
  std::optional<MovingStart> found = start_in_motion(chosen, imu);
  if (!found) return std::nullopt;
  // A stereo camera that hovers has no scale to speak of, and knows its velocity well.
  const bool is_stereo = std::ranges::any_of(
      frame.sightings, [](const auto& entry) { return entry.second.right.has_value(); });
  if (!is_stereo && !(found->scale_spread < good_scale_spread) && span_ns < patience_ns_)
    return std::nullopt;
  return found->start;
}

}  // namespace plait

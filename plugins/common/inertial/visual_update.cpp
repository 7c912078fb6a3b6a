#include "plugins/common/inertial/visual_update.hpp"

namespace plait {
namespace {

constexpr double landmark_depth_spread = 0.05;
/// A track whose depth is known worse may as well be at infinity, where it fits any translation.
constexpr double parallax_depth_spread = 0.5;
constexpr std::size_t landmark_views = 4;
constexpr Stamp longest_keyframe_ns = 500'000'000;

std::map<std::uint64_t, TrackFit> gather_tracks(const InertialFilter& filter,
                                                const std::deque<FeatureFrame>& keyframes) {
  std::map<std::uint64_t, TrackFit> tracks;
  for (const FeatureFrame& keyframe : keyframes) {
    for (const auto& [id, sighting] : keyframe.sightings)
      tracks[id].add(filter.clones().at(keyframe.stamp_ns), keyframe, sighting);
  }
  return tracks;
}

}  // namespace

void VisualOptions::declare(Declaration& node) {
  node.param(keyframes, "keyframes", "The past poses to keep for multi-state constraints",
             {.min = 3, .max = 100});
  node.param(keyframe_flow_px, "keyframe_flow_px", "The parallax that makes an image a keyframe",
             {.unit = "px", .min = 0, .max = 1000});
  node.param(max_landmarks, "max_landmarks", "The most features to keep in the state",
             {.min = 0, .max = 500});
  noise.declare(node);
}

bool VisualUpdate::is_keyframe(const InertialFilter& filter, const FeatureFrame& frame) const {
  if (keyframes_.empty() || frame.stamp_ns - last_keyframe_.stamp_ns >= longest_keyframe_ns)
    return true;
  const Quaternion turn = filter.clones().at(last_keyframe_.stamp_ns).pose.rotation().conjugate() *
                          filter.state().rotation;
  const auto kept = std::ranges::count_if(last_keyframe_.sightings, [&](const auto& entry) {
    return frame.sightings.contains(entry.first);
  });
  return 5 * kept < 4 * std::ssize(last_keyframe_.sightings) ||
         median_flow(last_keyframe_, frame, turn).value_or(HUGE_VAL) > options_.keyframe_flow_px;
}

VisualUpdate::Counts VisualUpdate::apply(InertialFilter& filter, const FeatureFrame& frame) {
  std::vector<Measurement> measurements =
      watch_.measure(filter, frame, BearingModel::pixels, pixel_sigma());
  Counts counts{.landmarks = measurements.size()};
  const auto seen = std::ranges::count_if(
      landmarks_, [&](std::uint64_t id) { return frame.sightings.contains(id); });
  counts.rejected = static_cast<std::size_t>(seen) - counts.landmarks;
  if (is_keyframe(filter, frame)) {
    last_keyframe_ = keyframes_.emplace_back(frame);
    std::erase_if(keyframes_.back().sightings,
                  [&](const auto& entry) { return landmarks_.contains(entry.first); });
    std::erase_if(landmarks_, [&](std::uint64_t id) { return !watch_.wants(id, frame); });
    use_tracks(filter, frame, measurements, counts);
    if (keyframes_.size() > options_.keyframes) keyframes_.pop_front();
  }
  std::erase_if(landmarks_, [&](std::uint64_t id) { return !watch_.wants(id, frame); });
  filter.update(measurements);
  LandmarkWatch::measure_noise(filter, frame, options_.noise);
  return counts;
}

/// A track is used when it ends, when its first keyframe is about to go, or to become a landmark.
/// Low ids come first: old tracks are the likeliest to last.
void VisualUpdate::use_tracks(InertialFilter& filter, const FeatureFrame& frame,
                              std::vector<Measurement>& measurements, Counts& counts) {
  std::map<std::uint64_t, TrackFit> tracks = gather_tracks(filter, keyframes_);
  const double sigma = pixel_sigma();
  for (auto& [id, track] : tracks) {
    const bool is_alive = frame.sightings.contains(id);
    const bool is_due = !is_alive || (keyframes_.size() > options_.keyframes &&
                                      keyframes_.front().sightings.contains(id));
    const bool may_join =
        is_alive && landmarks_.size() < options_.max_landmarks && track.views() >= landmark_views;
    const std::optional<double> rms_px =
        (is_due || may_join) && track.views() >= 3 ? track.triangulate() : std::nullopt;
    const bool joins = may_join && rms_px && track.depth_spread(sigma) < landmark_depth_spread;
    if (!is_due && !joins) continue;
    for (FeatureFrame& keyframe : keyframes_) keyframe.sightings.erase(id);
    if (!rms_px) continue;
    options_.noise.add(*rms_px);

    TrackFit::Split split = track.split(sigma);
    if (!filter.is_plausible(split.constraint)) {
      ++counts.rejected;
      continue;
    }
    if (joins) {
      filter.set_landmark(id, split.point, std::nullopt, split.point_error, split.point_noise);
      landmarks_.insert(id);
    }
    measurements.push_back(std::move(split.constraint));
    ++counts.constraints;
    if (track.depth_spread(sigma) < landmark_depth_spread) ++counts.with_depth;
    if (track.depth_spread(sigma) < parallax_depth_spread) ++counts.with_parallax;
  }
}

}  // namespace plait

#include "plugins/vision/stereo_tracking.hpp"

#include <algorithm>

#include "plugins/vision/patch.hpp"

namespace plait::vision {
namespace {

constexpr int max_distance = 70;
/// The best descriptor must be nearer than this share of the best one elsewhere.
constexpr double descriptor_ratio = 0.85;
/// One corner is often detected on several levels, within this many pixels.
constexpr double same_corner_px = 4;
constexpr int max_level_change = 2;
/// The tangent of the angle by which a feature may miss its prediction.
constexpr double search_angle = 0.06;

struct Candidate {
  const StereoFeature* feature = nullptr;
  int distance = 256;
};

/// The feature whose descriptor is clearly the nearest, among those within a square.
Candidate best_near(const StereoFeature& wanted, const std::vector<const StereoFeature*>& by_column,
                    const Vector2& centre, double radius) {
  const auto first = std::partition_point(
      by_column.begin(), by_column.end(),
      [&](const StereoFeature* feature) { return feature->left.pixel.x() < centre.x() - radius; });
  Candidate best;
  int rival = best.distance;
  for (auto at = first; at != by_column.end() && (*at)->left.pixel.x() <= centre.x() + radius;
       ++at) {
    const Keypoint& keypoint = (*at)->left;
    if (std::abs(keypoint.pixel.y() - centre.y()) > radius ||
        std::abs(keypoint.level - wanted.left.level) > max_level_change)
      continue;
    const int distance = hamming_distance(keypoint.descriptor, wanted.left.descriptor);
    if (distance >= rival) continue;
    if (best.feature != nullptr &&
        (best.feature->left.pixel - keypoint.pixel).norm() > same_corner_px) {
      rival = std::max(distance, best.distance);
    }
    if (distance < best.distance) best = {*at, distance};
  }
  return best.distance <= max_distance && best.distance < descriptor_ratio * rival ? best
                                                                                   : Candidate{};
}

}  // namespace

std::vector<FeaturePair> pair_features(const RectifiedStereo& stereo, const StereoFrame& previous,
                                       const StereoFrame& current,
                                       const std::optional<SE3>& T_previous_current) {
  std::vector<const StereoFeature*> by_column;
  for (const StereoFeature& feature : current.features) by_column.push_back(&feature);
  std::stable_sort(by_column.begin(), by_column.end(),
                   [](const StereoFeature* a, const StereoFeature* b) {
                     return a->left.pixel.x() < b->left.pixel.x();
                   });

  const SE3 T_current_previous = T_previous_current.value_or(SE3()).inverse();
  const double radius = T_previous_current ? search_angle * stereo.camera.fx
                                           : stereo.camera.width + stereo.camera.height;
  std::vector<Candidate> claims(
      current.features.size());  // Each current feature goes to its best suitor.
  for (const StereoFeature& feature : previous.features) {
    const std::optional<StereoPixel> expected =
        stereo.project(T_current_previous * stereo.triangulate(feature.pixel()));
    const Candidate best =
        expected ? best_near(feature, by_column, expected->head<2>(), radius) : Candidate{};
    if (best.feature == nullptr) continue;
    Candidate& claim = claims[static_cast<std::size_t>(best.feature - current.features.data())];
    if (best.distance < claim.distance) claim = {&feature, best.distance};
  }
  std::vector<FeaturePair> pairs;
  for (std::size_t i = 0; i < claims.size(); ++i) {
    if (claims[i].feature != nullptr) pairs.push_back({claims[i].feature, &current.features[i]});
  }
  return pairs;
}

std::optional<StereoPixel> refine_pair(const FeaturePair& pair, const StereoFrame& previous,
                                       const StereoFrame& current, double magnification) {
  const Keypoint& before = pair.previous->left;
  const Keypoint& now = pair.current->left;
  const double step =
      previous.left[before.level].width / (magnification * current.left[now.level].width);
  const std::optional<Patch> patch =
      step > 0 ? Patch::cut(previous.left[before.level],
                            previous.left.to_level(before.pixel, before.level), step)
               : std::nullopt;
  const std::optional<Vector2> found =
      patch ? patch->locate(current.left[now.level], current.left.to_level(now.pixel, now.level))
            : std::nullopt;
  if (!found) return std::nullopt;
  const Vector2 shift = current.left.from_level(*found, now.level) - now.pixel;
  return pair.current->pixel() + shift.replicate<2, 1>();
}

}  // namespace plait::vision

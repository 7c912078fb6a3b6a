// Follows features from one stereo frame to the next.
#pragma once

#include <optional>
#include <vector>

#include "plugins/vision/stereo_frame.hpp"
#include "plugins/vision/stereo_motion.hpp"

namespace plait::vision {

struct FeaturePair {
  const StereoFeature* previous;
  const StereoFeature* current;
};

/// Pairs features by their descriptors: near where a motion predicts them, or without one anywhere.
std::vector<FeaturePair> pair_features(const RectifiedStereo& stereo, const StereoFrame& previous,
                                       const StereoFrame& current,
                                       const std::optional<SE3>& T_previous_current);

/// Moves the current pixels to where the previous feature's patch fits best. Two detections of one
/// corner differ by a pixel of their level, and this leaves a fraction of that.
std::optional<StereoPixel> refine_pair(const FeaturePair& pair, const StereoFrame& previous,
                                       const StereoFrame& current, double magnification);

}  // namespace plait::vision

#pragma once

#include <vector>

#include <plait/context.hpp>

#include "plugins/vision/orb.hpp"
#include "plugins/vision/stereo_rig.hpp"

namespace plait::vision {

struct StereoFeature {
  Keypoint left;
  Vector2 right;  ///< The same point in the right image.

  StereoPixel pixel() const { return {left.pixel.x(), left.pixel.y(), right.x(), right.y()}; }
};

struct StereoFrame {
  Pyramid left;
  std::vector<StereoFeature> features;
};

/// Detects ORB features in the left image of a rectified pair, and finds them in the right one.
StereoFrame make_stereo_frame(GreyImage left, GreyImage right, const OrbOptions& options,
                              const Parallel& parallel = {});

}  // namespace plait::vision

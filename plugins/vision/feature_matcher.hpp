#pragma once

#include <memory>
#include <vector>

#include <plait/context.hpp>

#include "plugins/common/image/grey_image.hpp"

namespace plait::vision {

struct PixelMatch {
  Vector2 previous;
  Vector2 current;
};

enum class FeatureKind { sift, orb, klt };

/// Finds the same points in each image and the one before it. Some matches will be wrong.
class FeatureMatcher {
 public:
  FeatureMatcher() = default;
  FeatureMatcher(const FeatureMatcher&) = delete;
  FeatureMatcher& operator=(const FeatureMatcher&) = delete;
  virtual ~FeatureMatcher() = default;

  /// None for the first image. All images must have one size.
  virtual std::vector<PixelMatch> add(GreyImage image) = 0;

  static std::unique_ptr<FeatureMatcher> make(FeatureKind kind, int max_features,
                                              Parallel parallel = {});
};

}  // namespace plait::vision

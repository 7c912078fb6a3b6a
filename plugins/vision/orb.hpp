#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include <plait/context.hpp>

#include "plugins/common/image/grey_image.hpp"

namespace plait::vision {

using Descriptor = std::array<std::uint64_t, 4>;

int hamming_distance(const Descriptor& a, const Descriptor& b);

struct Keypoint {
  Vector2 pixel;  ///< In the full image.
  int level = 0;
  Descriptor descriptor{};
};

struct OrbOptions {
  int features = 2000;
  int levels = 8;
  double scale_factor = 1.2;
  int fast_threshold = 10;
};

/// ORB features from all levels of a pyramid, spread over the image: left to itself, the detector
/// spends them all on the trees and none on the road.
std::vector<Keypoint> detect_orb(const Pyramid& pyramid, const OrbOptions& options,
                                 const Parallel& parallel = {});

}  // namespace plait::vision

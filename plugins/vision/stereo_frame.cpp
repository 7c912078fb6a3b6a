#include "plugins/vision/stereo_frame.hpp"

#include <algorithm>
#include <array>
#include <cstdlib>
#include <limits>

#include "plugins/vision/patch.hpp"

namespace plait::vision {
namespace {

constexpr int block_width = 16;
constexpr int block_reach = 4;  // Rows above and below.
/// As a share of the image's width.
constexpr double max_disparity = 0.15;
/// The best block must cost less than this share of the best one elsewhere.
constexpr double uniqueness = 0.85;
constexpr double max_row_error = 1.5;

/// Horizontal differences, which do not depend on a camera's black level.
GreyImage differences(const GreyImage& image) {
  GreyImage result(image.width, image.height);
  const std::uint8_t* in = image.pixels.data();
  std::uint8_t* out = result.pixels.data();
  for (std::size_t i = 1, end = image.pixels.size(); i + 1 < end; ++i) {
    out[i] = static_cast<std::uint8_t>(std::clamp(in[i + 1] - in[i - 1], -40, 40) + 128);
  }
  return result;
}

int block_cost(const std::uint8_t* a, const std::uint8_t* b, int stride) {
  int cost = 0;
  for (int row = 0; row <= 2 * block_reach; ++row, a += stride, b += stride) {
    // Left as a loop, this becomes one instruction.
#pragma GCC unroll 1
    for (int i = 0; i < block_width; ++i) cost += std::abs(a[i] - b[i]);
  }
  return cost;
}

/// The whole disparity of a pixel at least 16 from the border, unless it is ambiguous.
std::optional<int> search_row(const GreyImage& left, const GreyImage& right, int x, int y,
                              std::vector<int>& costs) {
  const int first = x - block_width / 2;
  const int most = std::min(first, static_cast<int>(max_disparity * left.width));
  costs.clear();
  for (int disparity = 0; disparity <= most; ++disparity) {
    costs.push_back(block_cost(left.row(y - block_reach) + first,
                               right.row(y - block_reach) + first - disparity, left.width));
  }
  const auto best = std::min_element(costs.begin(), costs.end());
  int rival = std::numeric_limits<int>::max();
  for (auto cost = costs.begin(); cost != costs.end(); ++cost) {
    if (std::abs(cost - best) > 2) rival = std::min(rival, *cost);
  }
  if (*best >= uniqueness * rival) return std::nullopt;
  return static_cast<int>(best - costs.begin());
}

std::vector<StereoFeature> match_level(const Pyramid& left, const Pyramid& right, int level,
                                       const std::vector<Keypoint>& keypoints) {
  const GreyImage left_differences = differences(left[level]);
  const GreyImage right_differences = differences(right[level]);
  std::vector<StereoFeature> features;
  std::vector<int> costs;
  for (const Keypoint& keypoint : keypoints) {
    if (keypoint.level != level) continue;
    const Vector2 pixel = left.to_level(keypoint.pixel, level);
    const std::optional<int> disparity =
        search_row(left_differences, right_differences, static_cast<int>(std::lround(pixel.x())),
                   static_cast<int>(std::lround(pixel.y())), costs);
    const std::optional<Patch> patch = disparity ? Patch::cut(left[level], pixel) : std::nullopt;
    const std::optional<Vector2> found =
        patch ? patch->locate(right[level], pixel - Vector2(*disparity, 0)) : std::nullopt;
    if (!found || std::abs(found->y() - pixel.y()) > max_row_error) continue;
    features.push_back({keypoint, right.from_level(*found, level)});
  }
  return features;
}

}  // namespace

StereoFrame make_stereo_frame(GreyImage left, GreyImage right, const OrbOptions& options,
                              const Parallel& parallel) {
  std::array<GreyImage, 2> images{std::move(left), std::move(right)};
  std::array<Pyramid, 2> pyramids;
  parallel.for_each(2, [&](std::size_t side) {
    pyramids.at(side) = Pyramid(std::move(images.at(side)), options.levels, options.scale_factor);
  });
  const std::vector<Keypoint> keypoints = detect_orb(pyramids[0], options, parallel);
  std::vector<std::vector<StereoFeature>> by_level(static_cast<std::size_t>(pyramids[0].levels()));
  parallel.for_each(by_level.size(), [&](std::size_t level) {
    by_level[level] = match_level(pyramids[0], pyramids[1], static_cast<int>(level), keypoints);
  });
  StereoFrame frame{std::move(pyramids[0]), {}};
  for (const auto& level : by_level)
    frame.features.insert(frame.features.end(), level.begin(), level.end());
  return frame;
}

}  // namespace plait::vision

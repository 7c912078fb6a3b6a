#pragma once

#include <array>
#include <optional>

#include "plugins/common/image/grey_image.hpp"

namespace plait::vision {

/// A feature's first appearance. Matching against it, as Shi and Tomasi do, keeps a long track from
/// drifting, and ends one that slides along an occlusion.
class AffinePatch {
 public:
  /// Maps (x, y, 1) around the patch's middle into an image.
  using Warp = Eigen::Matrix<float, 2, 3>;

  static constexpr int radius = 7;

  /// Nothing at the image's border, or where noise would outweigh the corner.
  static std::optional<AffinePatch> cut(const GreyImage& image, const Vector2& pixel);

  /// Improves the warp by Baker and Matthews's inverse compositional steps, whatever the gain and
  /// offset of the shades. Nothing if the patch does not look the same there.
  std::optional<Warp> align(const GreyImage& image, Warp warp) const;

 private:
  static constexpr int side = 2 * radius + 1;
  using Shades = Eigen::Matrix<float, side * side, 1>;

  static bool sample(const GreyImage& image, const Warp& warp, Shades& shades);

  Shades shades_ = Shades::Zero();  ///< With mean 0 and length 1.
  Eigen::Matrix<float, side * side, 6> to_step_ = decltype(to_step_)::Zero();
};

}  // namespace plait::vision

#include "plugins/vision/affine_patch.hpp"

#include <Eigen/Eigenvalues>

namespace plait::vision {
namespace {

/// Grey levels per pixel, in the corner's weaker direction.
constexpr float min_slope = 1.2F;
constexpr float min_likeness = 0.88F;
/// Of the information on a shift.
constexpr float min_shape_share = 0.7F;
constexpr float max_stretch = 1.8F;

}  // namespace

bool AffinePatch::sample(const GreyImage& image, const Warp& warp, Shades& shades) {
  if (!image.contains(warp.col(2).cast<double>(),
                      1 + radius * warp.leftCols<2>().cwiseAbs().rowwise().sum().maxCoeff()))
    return false;
  float* next = shades.data();
  for (int y = -radius; y <= radius; ++y) {
    Eigen::Vector2f at = warp * Eigen::Vector3f(-radius, static_cast<float>(y), 1);
    for (int x = 0; x < side; ++x, at += warp.col(0)) *next++ = image.at(at.x(), at.y());
  }
  shades.array() -= shades.mean();
  return true;
}

std::optional<AffinePatch> AffinePatch::cut(const GreyImage& image, const Vector2& pixel) {
  const auto shades_at = [&](float right, float down, Shades& shades) {
    return sample(image,
                  (Warp() << 1, 0, static_cast<float>(pixel.x()) + right, 0, 1,
                   static_cast<float>(pixel.y()) + down)
                      .finished(),
                  shades);
  };
  AffinePatch patch;
  std::array<Shades, 4> near;
  if (!shades_at(1, 0, near[0]) || !shades_at(-1, 0, near[1]) || !shades_at(0, 1, near[2]) ||
      !shades_at(0, -1, near[3]) || !shades_at(0, 0, patch.shades_))
    return std::nullopt;
  const float length = patch.shades_.norm();
  patch.shades_ /= length;
  Eigen::Matrix<float, side * side, 6> J;
  for (int i = 0; i < side * side; ++i) {
    const Eigen::Vector2f slope =
        Eigen::Vector2f(near[0][i] - near[1][i], near[2][i] - near[3][i]) / (2 * length);
    const Eigen::Vector2i at(i % side - radius, i / side - radius);
    J.row(i) << slope.transpose() * static_cast<float>(at.x()),
        slope.transpose() * static_cast<float>(at.y()), slope.transpose();
  }
  // What a change of offset or gain could do as well tells nothing.
  J.rowwise() -= J.colwise().mean().eval();
  J -= patch.shades_ * (patch.shades_.transpose() * J).eval();
  const Eigen::Matrix<float, 6, 6> H = J.transpose().lazyProduct(J);
  const float weaker = (H(4, 4) + H(5, 5) - std::hypot(H(4, 4) - H(5, 5), 2 * H(4, 5))) / 2;
  if (!(std::sqrt(weaker) * length > min_slope * side)) return std::nullopt;
  // A plain corner looks the same at any scale. Changes of shape that show so little would wander
  // with the noise and take the middle along, so they are left out.
  const Eigen::Matrix2f shift_variance = H.bottomRightCorner<2, 2>().inverse();
  const Eigen::Matrix<float, 2, 4> shift_by_shape = shift_variance * H.bottomLeftCorner<2, 4>();
  const Eigen::SelfAdjointEigenSolver<Eigen::Matrix4f> shapes(
      H.topLeftCorner<4, 4>() - H.topRightCorner<4, 2>() * shift_by_shape);
  const Eigen::Array4f shown = shapes.eigenvalues();
  const Eigen::Vector4f variances =
      (shown > min_shape_share * (H(4, 4) + H(5, 5))).select(shown.inverse(), 0);
  const Eigen::Matrix<float, 6, 4> modes =
      (Eigen::Matrix<float, 6, 4>() << Eigen::Matrix4f::Identity(), -shift_by_shape).finished() *
      shapes.eigenvectors();
  Eigen::Matrix<float, 6, 6> inverse = modes * variances.asDiagonal() * modes.transpose();
  inverse.bottomRightCorner<2, 2>() += shift_variance;
  patch.to_step_ = J.lazyProduct(inverse);
  return patch;
}

std::optional<AffinePatch::Warp> AffinePatch::align(const GreyImage& image, Warp warp) const {
  const Eigen::Vector2f start = warp.col(2);
  Shades seen;
  for (int iteration = 0; iteration < 8; ++iteration) {
    if (!sample(image, warp, seen)) return std::nullopt;
    seen.normalize();
    const Eigen::Matrix<float, 6, 1> step = to_step_.transpose() * (seen - shades_);
    const Warp change(step.data());
    warp.leftCols<2>() =
        warp.leftCols<2>() * (Eigen::Matrix2f::Identity() + change.leftCols<2>()).inverse();
    warp.col(2) -= warp.leftCols<2>() * change.col(2);
    if (change.col(2).norm() < 0.02F && change.leftCols<2>().norm() < 0.01F) break;
  }
  const Eigen::Array2f stretch = warp.leftCols<2>().colwise().norm();
  const bool is_same = seen.dot(shades_) > min_likeness && (warp.col(2) - start).norm() < 2 &&
                       (stretch < max_stretch).all() && (stretch > 1 / max_stretch).all();
  return is_same ? std::optional(warp) : std::nullopt;
}

}  // namespace plait::vision

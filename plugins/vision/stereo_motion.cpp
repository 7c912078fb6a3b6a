#include "plugins/vision/stereo_motion.hpp"

#include <array>
#include <limits>
#include <random>

namespace plait::vision {
namespace {

/// The cost of a point that has moved behind the camera, as of a residual of 100 sigmas.
constexpr double behind_squared = 1e4;

double squared_error(const RectifiedStereo& stereo, const StereoMatch& match,
                     const Eigen::Isometry3d& T_current_previous) {
  const std::optional<StereoPixel> expected = stereo.project(T_current_previous * match.p_previous);
  return expected ? (*expected - match.seen).squaredNorm() / (match.sigma_px * match.sigma_px)
                  : behind_squared;
}

}  // namespace

NormalEquations linearize(const RectifiedStereo& stereo, std::span<const StereoMatch> matches,
                          const SE3& T_previous_current, const CauchyLoss& loss) {
  const auto T_current_previous = T_previous_current.inverse().isometry();
  NormalEquations equations;
  for (const StereoMatch& match : matches) {
    const Vector3 p_current = T_current_previous * match.p_previous;
    Eigen::Matrix<double, 4, 3> d_pixel;
    const std::optional<StereoPixel> expected = stereo.project(p_current, &d_pixel);
    if (!expected) {
      equations.cost += loss.cost(behind_squared);
      continue;
    }
    // Eq. (3). Our step on the right of T_previous_current is the paper's, negated, on the left of
    // its inverse.
    Eigen::Matrix<double, 4, 6> J;
    J.leftCols<3>() = -d_pixel / match.sigma_px;
    J.rightCols<3>() = d_pixel * so3::hat(p_current) / match.sigma_px;
    equations.add<4>(J, (*expected - match.seen) / match.sigma_px, loss);
  }
  return equations;
}

std::vector<std::size_t> inliers_of(const RectifiedStereo& stereo,
                                    std::span<const StereoMatch> matches,
                                    const SE3& T_previous_current, double gate) {
  const auto T_current_previous = T_previous_current.inverse().isometry();
  std::vector<std::size_t> inliers;
  for (std::size_t i = 0; i < matches.size(); ++i) {
    if (squared_error(stereo, matches[i], T_current_previous) < gate * gate) inliers.push_back(i);
  }
  return inliers;
}

SE3 find_consensus(const RectifiedStereo& stereo, std::span<const StereoMatch> matches,
                   const SE3& guess, double gate) {
  constexpr int trials = 100;
  const auto cost_of = [&](const SE3& motion) {
    const auto T_current_previous = motion.inverse().isometry();
    double cost = 0;
    for (const StereoMatch& match : matches)
      cost += std::min(squared_error(stereo, match, T_current_previous), gate * gate);
    return cost;
  };
  SE3 best = guess;
  double best_cost = cost_of(guess);
  std::mt19937 random(static_cast<std::uint32_t>(matches.size()));
  for (int trial = 0; trial < trials && matches.size() >= 3; ++trial) {
    std::array<StereoMatch, 3> triple;
    for (StereoMatch& match : triple) match = matches[random() % matches.size()];
    const SE3 motion = minimize(guess, 5, [&](const SE3& pose) {
                         return linearize(stereo, triple, pose, {1e3});
                       }).pose;
    const double cost = cost_of(motion);
    if (cost >= best_cost) continue;
    best = motion;
    best_cost = cost;
  }
  return best;
}

}  // namespace plait::vision

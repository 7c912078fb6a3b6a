#include "plugins/vision/stereo_odometry.hpp"

namespace plait::vision {
namespace {

// In units of a feature's sigma.
constexpr double detection_gate = 3;
constexpr double refined_gate = 1.5;
constexpr CauchyLoss refined_loss{0.5};
constexpr double least_sigma = 0.02;

}  // namespace

Estimate StereoOdometry::add(Stamp stamp_ns, GreyImage left, GreyImage right) {
  StereoFrame current =
      make_stereo_frame(std::move(left), std::move(right), options_.orb, parallel_);
  Estimate motion;
  if (previous_ns_) {
    const double seconds = to_seconds(stamp_ns - *previous_ns_);
    motion = track(current, velocity_.predict(seconds));
    if (motion.health != Health::lost) velocity_.update(motion.transform, seconds);
  }
  previous_ = std::move(current);
  previous_ns_ = stamp_ns;
  return motion;
}

Estimate StereoOdometry::track(const StereoFrame& current, const Estimate& guess) {
  const auto enough = static_cast<std::size_t>(options_.min_inliers);
  Fit best;
  if (inliers_ >= enough)
    best =
        fit(current, pair_features(stereo_, previous_, current, guess.transform), guess.transform);
  if (best.inliers < std::max(enough, inliers_ / 2)) {
    // There is no prediction, or it may have misled: search the whole image.
    const Fit wide =
        fit(current, pair_features(stereo_, previous_, current, std::nullopt), guess.transform);
    if (wide.inliers > best.inliers) best = wide;
  }
  inliers_ = best.inliers;

  const NormalEquations& equations = best.minimum.equations;
  const std::optional<Matrix6> inverse = invert_definite(equations.H);
  if (inliers_ < enough || !inverse) return guess;
  return {best.minimum.pose, options_.noise.variance(equations, least_sigma) * *inverse,  // Eq. (8)
          inliers_ < 3 * enough ? Health::degraded : Health::good};
}

StereoOdometry::Fit StereoOdometry::fit(const StereoFrame& current,
                                        const std::vector<FeaturePair>& pairs,
                                        const SE3& guess) const {
  std::vector<StereoMatch> detected;
  detected.reserve(pairs.size());
  for (const FeaturePair& pair : pairs) {
    detected.push_back({stereo_.triangulate(pair.previous->pixel()), pair.current->pixel(),
                        std::pow(options_.orb.scale_factor, pair.current->left.level)});
  }
  const auto solve = [&](const std::vector<StereoMatch>& matches, const SE3& start,
                         const CauchyLoss& loss) {
    return minimize(start, 10,
                    [&](const SE3& pose) { return linearize(stereo_, matches, pose, loss); });
  };
  const SE3 rough = solve(detected, find_consensus(stereo_, detected, guess, detection_gate),
                          {detection_gate / 2})
                        .pose;

  std::vector<StereoMatch> refined;
  const SE3 T_current_previous = rough.inverse();
  for (const std::size_t i : inliers_of(stereo_, detected, rough, 2 * detection_gate)) {
    const StereoMatch& match = detected[i];
    const double magnification = match.p_previous.z() / (T_current_previous * match.p_previous).z();
    if (const auto seen = refine_pair(pairs[i], previous_, current, magnification)) {
      refined.push_back({match.p_previous, *seen, match.sigma_px});
    }
  }
  const Minimum minimum = solve(refined, rough, refined_loss);
  return {minimum, inliers_of(stereo_, refined, minimum.pose, refined_gate).size()};
}

}  // namespace plait::vision

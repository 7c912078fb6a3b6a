#include "plugins/vision/stereo_odometry.hpp"

namespace plait::vision {
namespace {

// In units of a feature's sigma.
constexpr double detection_gate = 3;
constexpr double refined_gate = 1.5;
constexpr CauchyLoss refined_loss{0.5};
constexpr double least_sigma = 0.02;

/// How much the disparity offset may change from one frame to the next.
constexpr double offset_walk_px = 0.01;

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
  if (inliers_ >= 3 * enough) learn_offset(best);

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
    detected.push_back({pair.previous->pixel(), pair.current->pixel(),
                        std::pow(options_.orb.scale_factor, pair.current->left.level)});
  }

  const SE3 rough = solve(detected, find_consensus(stereo_, detected, guess, detection_gate),
                          {detection_gate / 2})
                        .pose;

  std::vector<StereoMatch> refined;
  const SE3 T_current_previous = rough.inverse();
  for (const std::size_t i : inliers_of(stereo_, detected, rough, 2 * detection_gate)) {
    const StereoMatch& match = detected[i];
    const Vector3 p_previous = stereo_.triangulate(match.previous);
    const double magnification = p_previous.z() / (T_current_previous * p_previous).z();
    if (const auto seen = refine_pair(pairs[i], previous_, current, magnification)) {
      refined.push_back({match.previous, *seen, match.sigma_px});
    }
  }
  const Minimum minimum = solve(refined, rough, refined_loss);
  const std::size_t inliers = inliers_of(stereo_, refined, minimum.pose, refined_gate).size();
  return {std::move(refined), minimum, inliers};
}

/// A rig that has turned by a hundredth of a degree since its calibration shifts all disparities,
/// and with them the scale wherever the scene is far away. Near and far points then disagree on
/// the motion, which shows the shift. This is an iterated Kalman filter on it.
void StereoOdometry::learn_offset(Fit& fit) {
  if (offset_variance_ == 0) return;
  const double prior = stereo_.disparity_offset;
  double information = 0;
  for (int i = 0; i < 3; ++i) {
    const OffsetEquation equation =
        linearize_offset(stereo_, fit.matches, fit.minimum.pose, refined_loss);
    const double variance = NoiseModel{.inflation = options_.noise.inflation}.variance(
        fit.minimum.equations, least_sigma);
    information = 1 / offset_variance_ + equation.information / variance;
    const double step =
        (equation.gradient / variance + (stereo_.disparity_offset - prior) / offset_variance_) /
        information;
    stereo_.disparity_offset -= step;
    fit.minimum = solve(fit.matches, fit.minimum.pose, refined_loss);
    if (std::abs(step) < 0.02) break;
  }
  offset_variance_ = 1 / information + offset_walk_px * offset_walk_px;
}

Minimum StereoOdometry::solve(const std::vector<StereoMatch>& matches, const SE3& start,
                              const CauchyLoss& loss) const {
  return minimize(start, 10,
                  [&](const SE3& pose) { return linearize(stereo_, matches, pose, loss); });
}

}  // namespace plait::vision

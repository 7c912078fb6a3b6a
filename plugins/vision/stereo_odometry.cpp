#include "plugins/vision/stereo_odometry.hpp"

#include <bitset>

#include "plugins/vision/fixed_features.hpp"

namespace plait::vision {
namespace {

// In units of a feature's sigma.
constexpr double detection_gate = 3;
constexpr double refined_gate = 1.5;
constexpr registration::CauchyLoss refined_loss{0.5};
constexpr double least_sigma = 0.02;

/// How much the disparity offset may change from one frame to the next.
constexpr double offset_walk_px = 0.01;

/// A vehicle that fills less of the view than this cannot pass for the scene.
constexpr double min_coverage = 0.35;

/// Drops the near features that stay at their pixels, since they may be fixed to the camera and
/// would outvote the scene. They stay if too few far features could replace them.
void drop_fixed_features(std::vector<FeaturePair>& pairs, const RectifiedStereo& stereo,
                         std::size_t enough) {
  const auto is_near = [&](const FeaturePair& pair) {
    return stereo.triangulate(pair.previous->pixel()).z() < max_body_depth_m;
  };
  if (pairs.size() - std::ranges::count_if(pairs, is_near) < enough) return;
  std::erase_if(pairs, [&](const FeaturePair& pair) {
    return is_near(pair) && (pair.current->left.pixel - pair.previous->left.pixel).norm() < 1;
  });
}

/// The cell of a pixel in a grid of 8 by 4 over the image.
std::size_t cell_of(const Camera& camera, const Vector2& pixel) {
  const auto column = std::clamp(static_cast<int>(8 * pixel.x() / camera.width), 0, 7);
  const auto row = std::clamp(static_cast<int>(4 * pixel.y() / camera.height), 0, 3);
  const int cell = 8 * row + column;
  return static_cast<std::size_t>(cell);
}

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
  if (best.inliers < std::max(enough, inliers_ / 2) || best.coverage < min_coverage) {
    // There is no prediction, or it may have misled: search the whole image.
    const Fit wide =
        fit(current, pair_features(stereo_, previous_, current, std::nullopt), guess.transform);
    if (wide.inliers > best.inliers) best = wide;
  }
  inliers_ = best.inliers;
  if (inliers_ >= 3 * enough) learn_offset(best);

  const registration::NormalEquations& equations = best.minimum.equations;
  const std::optional<Matrix6> inverse = registration::invert_definite(equations.H);
  if (inliers_ < enough || !inverse) return guess;
  return {best.minimum.pose, options_.noise.variance(equations, least_sigma) * *inverse,  // Eq. (8)
          inliers_ < 3 * enough || best.coverage < min_coverage ? Health::degraded : Health::good};
}

StereoOdometry::Fit StereoOdometry::fit(const StereoFrame& current, std::vector<FeaturePair> pairs,
                                        const SE3& guess) const {
  drop_fixed_features(pairs, stereo_, 3 * static_cast<std::size_t>(options_.min_inliers));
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
  const registration::Minimum minimum = solve(refined, rough, refined_loss);
  const std::vector<std::size_t> inliers = inliers_of(stereo_, refined, minimum.pose, refined_gate);
  std::bitset<32> with_features;
  std::bitset<32> with_inliers;
  for (const StereoFeature& feature : current.features)
    with_features.set(cell_of(stereo_.camera, feature.left.pixel));
  for (const std::size_t i : inliers)
    with_inliers.set(cell_of(stereo_.camera, refined[i].current.head<2>()));
  const double coverage =
      static_cast<double>(with_inliers.count()) / std::max<double>(with_features.count(), 1);
  return {std::move(refined), minimum, inliers.size(), coverage};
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
    const double variance =
        registration::NoiseModel{.inflation = options_.noise.inflation}.variance(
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

registration::Minimum StereoOdometry::solve(const std::vector<StereoMatch>& matches,
                                            const SE3& start,
                                            const registration::CauchyLoss& loss) const {
  return registration::minimize(
      start, 10, [&](const SE3& pose) { return linearize(stereo_, matches, pose, loss); });
}

}  // namespace plait::vision

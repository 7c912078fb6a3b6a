#pragma once

#include <optional>

#include <plait/context.hpp>
#include <plait/geometry/estimate.hpp>
#include <plait/registration/motion_track.hpp>
#include <plait/registration/noise_model.hpp>

#include "plugins/vision/stereo_tracking.hpp"

namespace plait::vision {

struct StereoOptions {
  OrbOptions orb;
  int min_inliers = 20;
  /// The doubt in the calibration's disparities. Zero trusts them.
  double disparity_sigma_px = 1;
  registration::NoiseModel noise{.inflation = 4};
};

/// Frame-to-frame stereo odometry: Chen and Frémont, §III-A.1, with the covariance of Eq. (8).
class StereoOdometry {
 public:
  StereoOdometry(const RectifiedStereo& stereo, const StereoOptions& options,
                 Parallel parallel = {})
      : stereo_(stereo),
        options_(options),
        parallel_(parallel),
        offset_variance_(options.disparity_sigma_px * options.disparity_sigma_px) {}

  /// The left camera's motion since the previous pair of rectified images. The identity for the
  /// first.
  Estimate add(Stamp stamp_ns, GreyImage left, GreyImage right);

  /// Of the last motion.
  std::size_t inliers() const { return inliers_; }

  double disparity_offset() const { return stereo_.disparity_offset; }

 private:
  struct Fit {
    std::vector<StereoMatch> matches;
    registration::Minimum minimum;
    std::size_t inliers = 0;
    double coverage = 0;  ///< The share of the image's textured parts that have inliers.
  };

  Estimate track(const StereoFrame& current, const Estimate& guess);
  Fit fit(const StereoFrame& current, std::vector<FeaturePair> pairs, const SE3& guess) const;
  void learn_offset(Fit& fit);
  registration::Minimum solve(const std::vector<StereoMatch>& matches, const SE3& start,
                              const registration::CauchyLoss& loss) const;

  RectifiedStereo stereo_;
  StereoOptions options_;
  Parallel parallel_;
  StereoFrame previous_;
  std::optional<Stamp> previous_ns_;
  registration::ConstantVelocity velocity_;
  std::size_t inliers_ = 0;
  double offset_variance_;
};

}  // namespace plait::vision

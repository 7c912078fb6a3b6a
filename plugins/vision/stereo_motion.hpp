// The motion of a stereo camera from matched features: Chen and Frémont, Eqs. (1) to (3).
#pragma once

#include <span>
#include <vector>

#include <plait/registration/least_squares.hpp>

#include "plugins/vision/stereo_rig.hpp"

namespace plait::vision {

struct StereoMatch {
  StereoPixel previous;
  StereoPixel current;
  double sigma_px = 1;
};

/// Eq. (2), with each residual in units of its sigma.
registration::NormalEquations linearize(const RectifiedStereo& stereo,
                                        std::span<const StereoMatch> matches,
                                        const SE3& T_previous_current,
                                        const registration::CauchyLoss& loss);

/// What the matches say of the disparity offset, with the motion free to follow it.
struct OffsetEquation {
  double information = 0;
  double gradient = 0;
};

OffsetEquation linearize_offset(const RectifiedStereo& stereo, std::span<const StereoMatch> matches,
                                const SE3& T_previous_current,
                                const registration::CauchyLoss& loss);

/// The indices of the matches whose residual is within `gate` sigmas.
std::vector<std::size_t> inliers_of(const RectifiedStereo& stereo,
                                    std::span<const StereoMatch> matches,
                                    const SE3& T_previous_current, double gate);

/// RANSAC over triples of matches, each solved from the guess. Seeded, so repeatable.
SE3 find_consensus(const RectifiedStereo& stereo, std::span<const StereoMatch> matches,
                   const SE3& guess, double gate);

}  // namespace plait::vision

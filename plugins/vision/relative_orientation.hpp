// The five degrees of freedom between two images: Huang and Stachniss, §III-B.
#pragma once

#include <span>
#include <vector>

#include <plait/geometry/estimate.hpp>
#include <plait/registration/least_squares.hpp>
#include <plait/registration/noise_model.hpp>

namespace plait::vision {

/// The rays to one point, each at z = 1 in its camera.
struct RayMatch {
  Vector3 previous;
  Vector3 current;
};

struct OrientationOptions {
  double threshold_px = 1;
  int min_inliers = 30;
  registration::NoiseModel noise{.inflation = 4};
};

struct Orientation {
  /// T_previous_current. The translation has length 1, or 0 if the images show none.
  Estimate estimate{.health = Health::lost};
  std::size_t inliers = 0;
};

/// Sampson's approximation of the distance from the coplanarity constraint, in pixels.
registration::NormalEquations linearize_coplanarity(std::span<const RayMatch> matches,
                                                    const SE3& T_previous_current, double focal_px,
                                                    const registration::CauchyLoss& loss);

Orientation find_orientation(std::span<const RayMatch> matches, double focal_px,
                             const OrientationOptions& options = {});

}  // namespace plait::vision

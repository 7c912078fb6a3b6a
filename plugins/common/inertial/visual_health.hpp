#pragma once

#include <optional>

#include "plugins/common/inertial/filter.hpp"
#include "plugins/common/inertial/sightings.hpp"

namespace plait {

/// Judges a filter that only a camera corrects.
///
/// The filter's own gate cannot: its pixel noise and its covariance both grow until a diverging
/// estimate passes. So this compares the reprojection errors with a fixed bound.
class VisualHealth {
 public:
  struct Evidence {
    bool is_measured;    ///< Enough features were used in this frame, or the body is at rest.
    bool has_landmarks;  ///< Some features have a depth that is well known, or the body is at rest.
  };

  /// After each frame's update.
  Health add(const InertialFilter& filter, const PixelNoise& noise, const Evidence& evidence);

  /// Whether the features' errors are the reason for a health other than `good`.
  static bool misfits(const PixelNoise& noise);

  static constexpr const char* misfit_warning =
      "most features are over 1.5 px from where the estimated motion puts them, so the camera and "
      "the IMU do not agree. Wrong stamps, a wrong calibration or a moving scene can each cause "
      "this";

 private:
  std::optional<Stamp> measured_ns_;
  std::optional<Stamp> confirmed_ns_;  ///< When it was last `good`, or had landmarks.
  bool is_suspect_ = false;
};

}  // namespace plait

// Landmarks that are part of a filter's state.
#pragma once

#include <map>
#include <optional>

#include "plugins/common/inertial/filter.hpp"
#include "plugins/common/inertial/sightings.hpp"

namespace plait {

enum class BearingModel {
  pixels,
  angles,  ///< Azimuth and elevation: Yun et al., Eq. (18).
};

/// Of one landmark at the filter's current pose. Nothing if it would be behind a camera.
std::optional<Measurement> measure_landmark(const InertialFilter& filter,
                                            const LandmarkInState& landmark,
                                            const FeatureFrame& frame, const Sighting& sighting,
                                            BearingModel model, double pixel_sigma);

/// Makes a point of the world of a landmark that has an anchor, if its depth is known well enough
/// for that to be linear. Returns whether it did.
bool release_anchor(InertialFilter& filter, std::uint64_t id, const SE3& T_imu_camera);

/// Measures a filter's landmarks, and knows those that it should drop.
class LandmarkWatch {
 public:
  /// Those measurements that pass the gate.
  std::vector<Measurement> measure(const InertialFilter& filter, const FeatureFrame& frame,
                                   BearingModel model, double pixel_sigma);

  /// After the update: tells the noise what is left of the residuals.
  static void measure_noise(const InertialFilter& filter, const FeatureFrame& frame,
                            PixelNoise& noise);

  /// False for a landmark whose track has ended, or that keeps failing the gate.
  bool wants(std::uint64_t id, const FeatureFrame& frame) const;

 private:
  std::map<std::uint64_t, int> failures_;  ///< In a row.
};

}  // namespace plait

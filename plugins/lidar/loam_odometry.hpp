#pragma once

#include <optional>

#include <plait/geometry/estimate.hpp>
#include <plait/registration/motion_track.hpp>
#include <plait/registration/noise_model.hpp>
#include <plait/time.hpp>

#include "plugins/lidar/loam_features.hpp"

namespace plait::lidar {

struct LoamOptions {
  cloud::RangeLimits range;
  FeatureOptions features;
  double max_match_distance = 4;
  double loss_scale = 0.05;
  registration::NoiseModel noise{.inflation = 4};
};

/// Scan-to-scan LOAM: Chen and Frémont, Eqs. (4) to (7) and (9).
class LoamOdometry {
 public:
  explicit LoamOdometry(const LoamOptions& options = {})
      : options_(options), doubt_(options.max_match_distance / 2) {}

  /// The sensor's motion since the previous scan. The identity for the first.
  Estimate add(Stamp stamp_ns, const cloud::ScanView& scan);

 private:
  Estimate match(const LoamFeatures& current, const Estimate& guess) const;

  LoamOptions options_;
  LoamFeatures previous_;
  std::optional<Stamp> previous_ns_;
  registration::ConstantVelocity velocity_;
  /// How far off the prediction may be, in metres: where the loss's scale starts.
  double doubt_;
};

}  // namespace plait::lidar

// Fits a scan to a map, together with the sensor's motion during the scan.
#pragma once

#include <plait/context.hpp>

#include "plugins/common/cloud/scan.hpp"
#include "plugins/common/mapping/point_map.hpp"
#include "plugins/common/registration/plane_alignment.hpp"

namespace plait {

struct SweepGuess {
  SE3 pose;                         ///< In the map, at the points' time zero.
  Vector6 twist = Vector6::Zero();  ///< Per second: what is still to be taken out of the points.
  Vector6 twist_sigmas = Vector6::Zero();
};

struct SweepFit {
  /// Its equations are those of the pose, whatever the twist.
  PlaneAlignment alignment;
  Vector6 twist = Vector6::Zero();
  double share = 0;  ///< Of the points that lie on planes of the map.
};

/// Point-to-plane Gauss-Newton under a loss that narrows to `loss_scale`. In the directions that
/// the planes leave blind, the guess stays.
SweepFit fit_sweep(const PointMap& map, const ScanView& scan, const SweepGuess& guess,
                   double widest_loss, double loss_scale, const Parallel& parallel);

}  // namespace plait

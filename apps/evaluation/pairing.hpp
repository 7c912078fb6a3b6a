#pragma once

#include <vector>

#include "apps/evaluation/trajectory.hpp"

namespace plait::app {

enum class Pairing {
  /// `nearest` for a truth of 50 Hz or more, which then always has a pose in reach; else
  /// `interpolate`.
  automatic,
  nearest,      ///< The true pose within 10 ms, as evo and the TUM benchmark do it.
  interpolate,  ///< Not across the truth's gaps, and at most 60 ms beyond its ends.
};

struct PosePair {
  const StampedPose* estimate;
  SE3 truth;
};

/// The estimate's poses for which there is a truth. If either has no stamps, they pair row by row.
std::vector<PosePair> pair_poses(const Trajectory& truth, const Trajectory& estimate,
                                 Pairing pairing);

}  // namespace plait::app

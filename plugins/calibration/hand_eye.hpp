// The transform and the time offset between two sensors, from their motions: A X = X B.
#pragma once

#include <vector>

#include "plugins/calibration/extrinsic_solver.hpp"
#include "plugins/calibration/pose_spline.hpp"

namespace plait::calibration {

struct HandEyeOptions {
  double window = 0.5;
  double max_time_offset = 0.25;
  SolverOptions solver{.max_sigma = 0.05, .max_sigma_deg = 0.5};
};

struct HandEye {
  struct Residual {
    double time;
    double rotation;
    double translation;
  };

  Solution solution;
  std::vector<Residual> residuals;  ///< Of each window.
};

/// If `a` is a gyro, it has only rotations, and its bias is estimated too. Otherwise the ratio of
/// the two scales is. Throws an InputError if the two have too little time in common.
HandEye calibrate_motion(const PoseSpline& a, const PoseSpline& b, bool a_is_gyro, const SE3& prior,
                         const HandEyeOptions& options);

}  // namespace plait::calibration

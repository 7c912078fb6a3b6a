// The least squares that all calibrators share: robust, with deviations, and aware of the axes that
// the data leave free.
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include <plait/declaration.hpp>
#include <plait/geometry/se3.hpp>

namespace plait::calibration {

/// Translations along and rotations about the axes of frame a, then the time offset.
inline constexpr std::array<const char*, 7> axis_names{"x", "y", "z", "rx", "ry", "rz", "time"};
inline constexpr std::size_t time_axis = 6;

struct Extrinsic {
  SE3 T_a_b;
  double time_offset = 0;  ///< To add to the stamps of b.
  /// Whatever else a calibrator must estimate, of a size below 1.
  Eigen::Matrix<double, 4, 1, Eigen::DontAlign> nuisance{0, 0, 0, 0};
};

struct Term {
  std::size_t group =
      0;         ///< The terms of a group share a unit and a deviation, which the fit measures.
  int rows = 3;  ///< The rest of the residual is zero.
  std::function<Vector3(const Extrinsic&)> residual;
  double widening = 1;  ///< Of the deviation, where the errors are more alike than a fit can see.
};

struct SolverOptions {
  bool is_robust = true;
  double max_sigma = 0.1;
  double max_sigma_deg = 1;

  void declare(Declaration& node);
};

struct Solution {
  Extrinsic value;
  std::array<double, 7> sigmas{};  ///< Of a held axis, what it would have had.
  std::array<bool, 7> is_held{};   ///< At the prior, since the data do not tell it.
  std::vector<bool> is_inlier{};   ///< Of each term.
};

/// `start` must be near the solution. `inflation` widens the deviations, for terms that share
/// errors.
Solution solve(std::span<const Term> terms, const Extrinsic& start, const Extrinsic& prior,
               const SolverOptions& options, double inflation = 1);

}  // namespace plait::calibration

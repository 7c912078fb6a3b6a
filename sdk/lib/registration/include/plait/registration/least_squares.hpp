// Least squares over one pose.
#pragma once

#include <cmath>
#include <functional>
#include <optional>

#include <plait/geometry/se3.hpp>

namespace plait::registration {

/// Cauchy's robust loss, of a residual's squared length.
struct CauchyLoss {
  double scale = 1;

  double weight(double squared) const { return 1 / (1 + squared / (scale * scale)); }
  double cost(double squared) const {
    return scale * scale * std::log1p(squared / (scale * scale));
  }
};

/// The sums that a Gauss-Newton step needs, for a step xi in `pose * SE3::exp(xi)`.
struct NormalEquations {
  Matrix6 H = Matrix6::Zero();  ///< The sum of w J^T J.
  Vector6 g = Vector6::Zero();  ///< The sum of w J^T r.
  double cost = 0;
  double squares = 0;  ///< The sum of w r^T r.
  double rows = 0;     ///< The number of residual rows, each counted by its robust weight.

  /// `weight` is that of the measurement. The loss sees the residual as it is.
  template <int Rows>
  void add(const Eigen::Matrix<double, Rows, 6>& J, const Eigen::Matrix<double, Rows, 1>& r,
           const CauchyLoss& loss, double weight = 1) {
    const double squared = r.squaredNorm();
    const double robust = loss.weight(squared);
    const Eigen::Matrix<double, 6, Rows> weighted = weight * robust * J.transpose();
    H.noalias() += weighted.lazyProduct(J);
    g.noalias() += weighted.lazyProduct(r);
    cost += weight * loss.cost(squared);
    squares += weight * robust * squared;
    rows += Rows * robust;
  }

  NormalEquations& operator+=(const NormalEquations& other);

  /// The variance of a residual of weight 1, as the fit measures it.
  double variance() const { return squares / std::max(rows - 6, 1.0); }
};

struct Minimum {
  SE3 pose;
  NormalEquations equations;  ///< At that pose.
};

/// Levenberg-Marquardt on the manifold. It leaves alone the directions in which H is zero.
Minimum minimize(const SE3& start, int max_steps,
                 const std::function<NormalEquations(const SE3&)>& linearize);

/// The inverse of a symmetric matrix, or nothing if it is not positive definite.
std::optional<Matrix6> invert_definite(const Matrix6& matrix);

}  // namespace plait::registration

#pragma once

#include <algorithm>
#include <cstdint>

#include <plait/geometry/se3.hpp>

namespace plait {

/// From best to worst.
enum class Health : std::uint32_t {
  good,
  degraded,  ///< Some directions are weak, and the covariance shows which.
  lost,      ///< Nothing was measured: the value is a prediction.
};

constexpr const char* to_string(Health health) {
  if (health == Health::good) return "good";
  return health == Health::degraded ? "degraded" : "lost";
}

/// An uncertain transform: the truth is `transform * SE3::exp(xi)`, and xi has this covariance.
struct Estimate {
  SE3 transform{};
  Matrix6 covariance = Matrix6::Zero();
  Health health = Health::good;
};

/// J * covariance * J^T, exactly symmetric.
inline Matrix6 propagate(const Matrix6& J, const Matrix6& covariance) {
  const Matrix6 product = J * covariance * J.transpose();
  return (product + product.transpose()) / 2;
}

/// Chains two independent estimates. The result has the worse health.
inline Estimate operator*(const Estimate& a, const Estimate& b) {
  return {a.transform * b.transform,
          propagate(b.transform.inverse().adjoint(), a.covariance) + b.covariance,
          std::max(a.health, b.health)};
}

inline Estimate inverse(const Estimate& estimate) {
  return {estimate.transform.inverse(),
          propagate(estimate.transform.adjoint(), estimate.covariance), estimate.health};
}

/// The motion of frame a, given that of frame b, which is fixed to it.
inline Estimate change_frame(const SE3& T_a_b, const Estimate& motion_of_b) {
  return {T_a_b * motion_of_b.transform * T_a_b.inverse(),
          propagate(T_a_b.adjoint(), motion_of_b.covariance), motion_of_b.health};
}

}  // namespace plait

// Aligns points with planes, and knows the directions that the planes leave free.
#pragma once

#include <span>
#include <vector>

#include <plait/geometry/estimate.hpp>
#include <plait/registration/least_squares.hpp>

namespace plait::registration {

/// A point of the moving frame that belongs on the plane `normal . x = offset` of the fixed one.
/// A point on a line is two of these.
struct PlaneMatch {
  Vector3 point;
  Vector3 normal;
  double offset = 0;
  double weight = 1;

  double distance(const SE3& T_fixed_moving) const {
    return normal.dot(T_fixed_moving * point) - offset;
  }
};

/// No LiDAR's residuals are truly smaller than this, in metres.
inline constexpr double min_plane_sigma_m = 0.002;

NormalEquations linearize(std::span<const PlaneMatch> matches, const SE3& T_fixed_moving,
                          const CauchyLoss& loss);

/// The projector onto the directions of motion that too few of the planes face.
///
/// The eigenvalues of H cannot tell: in a tunnel, the noise in thousands of normals adds up to what
/// looks like a firm hold along the axis. So only planes that clearly face a direction count for
/// it, as in Tuna et al., "X-ICP".
Matrix6 degenerate_directions(std::span<const PlaneMatch> matches, const SE3& T_fixed_moving);

/// Whether a beam to a point can have met a plane with this normal there. A plane that holds the
/// sensor itself is only the trace of a single beam around a corner.
inline bool can_see_plane(const Vector3& from_sensor, const Vector3& normal) {
  constexpr double min_incidence = 0.015;
  return std::abs(normal.dot(from_sensor)) >= min_incidence * from_sensor.norm();
}

struct PlaneAlignment {
  SE3 pose;
  NormalEquations equations{};  ///< Without the directions that are degenerate or held.

  // Projectors onto the directions that were not measured. They do not overlap.
  Matrix6 degenerate = Matrix6::Zero();
  Matrix6 held = Matrix6::Zero();

  /// The step that the planes would take if nothing were held.
  Vector6 pull_on_held = Vector6::Zero();

  bool is_degenerate() const { return degenerate.trace() > 0.5; }

  /// H^-1 times the variance of a residual. In the other directions, the guess's covariance stands
  /// in.
  Estimate estimate(double variance, const Matrix6& guess_covariance) const;
};

/// About how far a point 10 m from the sensor moves between two poses.
inline double displacement(const SE3& a, const SE3& b) {
  const SE3 step = a.inverse() * b;
  return step.translation().norm() + 10 * step.angle();
}

/// Improves `start`. In the directions where the planes are degenerate, the result is `guess`. In
/// those of `held`, which may be all translations or all rotations, it stays. Matches that are far
/// off at the start count for nothing.
PlaneAlignment align_to_planes(std::vector<PlaneMatch> matches, const SE3& start, const SE3& guess,
                               const CauchyLoss& loss, const Matrix6& held = Matrix6::Zero());

using MatchFunction = std::function<std::vector<PlaneMatch>(const SE3& pose, double loss_scale)>;

/// Matches and aligns in turn. The loss starts wide, and narrows as the pose settles.
PlaneAlignment align_iteratively(const SE3& guess, double widest_loss, double narrowest_loss,
                                 const Matrix6& held, const MatchFunction& match);

}  // namespace plait::registration

#include "plugins/common/registration/plane_alignment.hpp"

#include <vector>

#include <Eigen/Eigenvalues>

namespace plait {
namespace {

/// A plane faces a direction if the cosine between its normal and that direction is above this.
constexpr double facing_cosine = 0.5;
/// A direction is blind unless this many planes face it, and this share of all.
constexpr double min_facing_planes = 8;
constexpr double min_facing_share = 0.004;
constexpr double min_rows = 30;
constexpr int max_steps = 4;

/// `leverages` are the parts of the Jacobians for translation or for rotation, of length 1 at most.
Matrix3 blind_axes(const std::vector<Vector3>& leverages) {
  Matrix3 scatter = Matrix3::Zero();
  for (const Vector3& leverage : leverages) scatter += leverage * leverage.transpose();
  Eigen::SelfAdjointEigenSolver<Matrix3> eigen;
  const Matrix3 axes = eigen.computeDirect(scatter).eigenvectors();
  Eigen::Array3d facing = Eigen::Array3d::Zero();
  for (const Vector3& leverage : leverages) {
    facing += ((axes.transpose() * leverage).array().abs() > facing_cosine).cast<double>();
  }
  const double needed =
      std::max(min_facing_planes, min_facing_share * static_cast<double>(leverages.size()));
  return axes * (facing < needed).cast<double>().matrix().asDiagonal() * axes.transpose();
}

}  // namespace

NormalEquations linearize(std::span<const PlaneMatch> matches, const SE3& T_fixed_moving,
                          const CauchyLoss& loss) {
  const Matrix3 R_moving_fixed = T_fixed_moving.rotation_matrix().transpose();
  NormalEquations equations;
  for (const PlaneMatch& match : matches) {
    const Vector3 normal = R_moving_fixed * match.normal;
    Eigen::Matrix<double, 1, 6> J;
    J.head<3>() = normal;
    J.tail<3>() = match.point.cross(normal);
    const double distance =
        normal.dot(match.point) + match.normal.dot(T_fixed_moving.translation()) - match.offset;
    equations.add<1>(J, Eigen::Matrix<double, 1, 1>(distance), loss, match.weight);
  }
  return equations;
}

Matrix6 blind_directions(std::span<const PlaneMatch> matches, const SE3& T_fixed_moving) {
  const Matrix3 R_moving_fixed = T_fixed_moving.rotation_matrix().transpose();
  std::vector<Vector3> normals;
  std::vector<Vector3> torques;
  normals.reserve(matches.size());
  torques.reserve(matches.size());
  for (const PlaneMatch& match : matches) {
    normals.emplace_back(R_moving_fixed * match.normal);
    torques.emplace_back(match.point.normalized().cross(normals.back()));
  }
  Matrix6 blind = Matrix6::Zero();
  blind.topLeftCorner<3, 3>() = blind_axes(normals);
  blind.bottomRightCorner<3, 3>() = blind_axes(torques);
  return blind;
}

Estimate PlaneAlignment::estimate(double variance, const Matrix6& guess_covariance) const {
  const Matrix6 guessed = blind + held;
  const std::optional<Matrix6> inverse =
      invert_definite(equations.H + guessed * equations.H.trace());
  if (!inverse || equations.rows < min_rows) return {pose, guess_covariance, Health::lost};
  return {pose,
          variance * propagate(Matrix6::Identity() - guessed, *inverse) +
              propagate(guessed, guess_covariance),
          has_blind_direction() ? Health::degraded : Health::good, axes_of(blind)};
}

PlaneAlignment align_to_planes(std::vector<PlaneMatch> matches, const SE3& start, const SE3& guess,
                               const CauchyLoss& loss, const Matrix6& held) {
  // The loss alone would not do: where nothing else faces a direction, the faintest pull of a
  // passing vehicle wins.
  constexpr double gate = 4;
  const auto step_within = [&](const Matrix6& free, const SE3& from, const CauchyLoss& with) {
    return minimize(from, max_steps, [&](const SE3& pose) {
      NormalEquations equations = linearize(matches, pose, with);
      equations.H = propagate(free, equations.H);
      equations.g = free * equations.g;
      return equations;
    });
  };
  std::erase_if(matches, [&](const PlaneMatch& match) {
    return std::abs(match.distance(start)) > gate * loss.scale;
  });
  const Matrix6 all = Matrix6::Identity();
  const Matrix6 unseen = blind_directions(matches, start);
  const Matrix6 blind = propagate(all - held, unseen);
  const Minimum minimum = step_within(
      all - blind - held, start * SE3::exp(blind * (start.inverse() * guess).log()), loss);
  PlaneAlignment alignment{minimum.pose, minimum.equations, blind, held};
  if (!held.isZero())
    alignment.pull_on_held =
        (minimum.pose.inverse() * step_within(all - unseen, minimum.pose, {gate * loss.scale}).pose)
            .log();
  return alignment;
}

PlaneAlignment align_iteratively(const SE3& guess, double widest_loss, double narrowest_loss,
                                 const Matrix6& held, const MatchFunction& match) {
  constexpr int max_rounds = 20;
  CauchyLoss loss{std::max(widest_loss, narrowest_loss)};
  PlaneAlignment alignment{guess};
  for (int round = 0; round < max_rounds; ++round) {
    const SE3 before = alignment.pose;
    alignment = align_to_planes(match(before, loss.scale), before, guess, loss, held);
    if (displacement(before, alignment.pose) > loss.scale / 4) continue;
    if (loss.scale <= narrowest_loss) break;
    loss.scale = std::max(loss.scale / 2, narrowest_loss);
  }
  return alignment;
}

}  // namespace plait

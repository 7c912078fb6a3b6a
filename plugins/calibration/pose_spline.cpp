#include "plugins/calibration/pose_spline.hpp"

#include <algorithm>

namespace plait::calibration {

void PoseSpline::add(double start, double end, const std::optional<SE3>& T_start_end) {
  if (knots_.empty()) return knots_.push_back({end, {}, Matrix3::Zero(), 0});
  const Knot last = knots_.back();
  if (end <= last.time) return;
  const bool follows = T_start_end && std::abs(start - last.time) < 1e-6;
  const SE3 pose = last.pose * T_start_end.value_or(SE3());
  const Matrix3 mean = (last.pose.rotation_matrix() + pose.rotation_matrix()) / 2;
  knots_.push_back(
      {end, pose, last.integral + (end - last.time) * mean, last.piece + (follows ? 0 : 1)});
}

std::size_t PoseSpline::index_after(double time) const {
  return static_cast<std::size_t>(std::ranges::upper_bound(knots_, time, {}, &Knot::time) -
                                  knots_.begin());
}

bool PoseSpline::covers(double from, double to) const {
  const std::size_t first = index_after(from);
  const std::size_t last = index_after(to) + 1;
  return first >= 2 && last < knots_.size() && knots_[first - 2].piece == knots_[last].piece;
}

PoseSpline::Knot PoseSpline::at(double time) const {
  const std::size_t first = std::clamp<std::size_t>(index_after(time), 2, knots_.size() - 2) - 2;
  const Knot& base = knots_[first + 1];
  Vector3 turn = Vector3::Zero();
  Vector3 position = Vector3::Zero();
  Matrix3 integral = Matrix3::Zero();
  for (std::size_t i = first; i < first + 4; ++i) {
    double weight = 1;  // Lagrange's.
    for (std::size_t k = first; k < first + 4; ++k) {
      if (k != i) weight *= (time - knots_[k].time) / (knots_[i].time - knots_[k].time);
    }
    turn += weight * so3::log(base.pose.rotation().conjugate() * knots_[i].pose.rotation());
    position += weight * knots_[i].pose.translation();
    integral += weight * knots_[i].integral;
  }
  return {time, {base.pose.rotation() * so3::exp(turn), position}, integral, base.piece};
}

}  // namespace plait::calibration

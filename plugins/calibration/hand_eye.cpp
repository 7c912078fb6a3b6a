#include "plugins/calibration/hand_eye.hpp"

#include <fmt/format.h>

#include <plait/registration/rotation_fit.hpp>

namespace plait::calibration {
namespace {

constexpr std::size_t min_windows = 10;
constexpr std::size_t max_windows = 800;

/// A stretch between two knots of b.
struct Window {
  double from;
  double to;
  SE3 motion_of_b;
};

std::vector<Window> cut_windows(const PoseSpline& a, const PoseSpline& b,
                                const HandEyeOptions& options) {
  const std::vector<PoseSpline::Knot>& knots = b.knots();
  std::vector<Window> windows;
  for (std::size_t first = 0, last = 0; first < knots.size();
       first += 1 + knots.size() / max_windows) {
    while (last < knots.size() && knots[last].time < knots[first].time + 0.99 * options.window)
      ++last;
    if (last == knots.size() || knots[first].piece != knots[last].piece ||
        !a.covers(knots[first].time - options.max_time_offset,
                  knots[last].time + options.max_time_offset))
      continue;
    windows.push_back(
        {knots[first].time, knots[last].time, knots[first].pose.inverse() * knots[last].pose});
  }
  return windows;
}

/// The first nuisance is the logarithm of a's scale, and the others are a gyro's bias.
SE3 motion_of_a(const PoseSpline& a, const Window& window, const Extrinsic& at, bool is_gyro) {
  const PoseSpline::Knot from = a.at(window.from + at.time_offset);
  const PoseSpline::Knot to = a.at(window.to + at.time_offset);
  const SE3 motion = from.pose.inverse() * to.pose;
  if (!is_gyro) return {motion.rotation(), std::exp(at.nuisance[0]) * motion.translation()};
  const Vector3 drift =
      to.pose.rotation().conjugate() * ((to.integral - from.integral) * at.nuisance.tail<3>());
  return {motion.rotation() * so3::exp(-drift), Vector3::Zero()};
}

/// For each time offset, the rotation has a closed form. The directions of travel count a little,
/// for motion that turns about one axis only.
Extrinsic first_guess(const PoseSpline& a, const std::vector<Window>& windows, bool is_gyro,
                      double max_offset) {
  constexpr double step = 0.01;
  constexpr double radians_per_metre = 0.02;
  Extrinsic best;
  double least = HUGE_VAL;
  const auto steps = static_cast<int>(max_offset / step);
  for (int i = -steps; i <= steps; ++i) {
    Extrinsic tried{{}, i * step};
    Matrix3 correlation = Matrix3::Zero();
    double squares = 0;
    for (const Window& window : windows) {
      const SE3 motion = motion_of_a(a, window, tried, is_gyro);
      const Vector3 turn = so3::log(motion.rotation());
      const Vector3 way = radians_per_metre * motion.translation();
      correlation += turn * so3::log(window.motion_of_b.rotation()).transpose() +
                     way * radians_per_metre * window.motion_of_b.translation().transpose();
      squares += turn.squaredNorm() + way.squaredNorm();
    }
    tried.T_a_b = {registration::best_rotation(correlation), Vector3::Zero()};
    const double cost =
        squares - 2 * (tried.T_a_b.rotation_matrix().transpose() * correlation).trace();
    if (cost < least) std::tie(best, least) = std::pair(tried, cost);
  }
  return best;
}

}  // namespace

HandEye calibrate_motion(const PoseSpline& a, const PoseSpline& b, bool a_is_gyro, const SE3& prior,
                         const HandEyeOptions& options) {
  const std::vector<Window> windows = cut_windows(a, b, options);
  if (windows.size() < min_windows) {
    throw InputError(
        "the two sensors tracked together for too short a time; record half a minute or more, "
        "turning about all three axes");
  }
  std::vector<Term> terms;
  for (const Window& window : windows) {
    terms.push_back({0, 3, [&](const Extrinsic& at) {
                       const Quaternion& R = at.T_a_b.rotation();
                       return so3::log(
                           motion_of_a(a, window, at, a_is_gyro).rotation().conjugate() * R *
                           window.motion_of_b.rotation() * R.conjugate());
                     }});
    if (a_is_gyro) continue;
    terms.push_back({1, 3, [&](const Extrinsic& at) {
                       return Vector3(motion_of_a(a, window, at, false) * at.T_a_b.translation() -
                                      at.T_a_b * window.motion_of_b.translation());
                     }});
  }
  // Windows overlap, and an odometry's errors last longer than one.
  const double overlap = static_cast<double>(windows.size()) * options.window /
                         (windows.back().to - windows.front().from);
  const double inflation = 1.5 * std::sqrt(std::max(overlap, 1.0));
  HandEye result{solve(terms, first_guess(a, windows, a_is_gyro, options.max_time_offset), {prior},
                       options.solver, inflation)};
  for (const Term* term = terms.data(); const Window& window : windows) {
    const double rotation = (term++)->residual(result.solution.value).norm();
    result.residuals.push_back(
        {window.to, rotation, a_is_gyro ? 0 : (term++)->residual(result.solution.value).norm()});
  }
  return result;
}

}  // namespace plait::calibration

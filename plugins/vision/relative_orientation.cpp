#include "plugins/vision/relative_orientation.hpp"

#include <algorithm>
#include <array>
#include <optional>
#include <random>

#include <opencv2/calib3d.hpp>

namespace plait::vision {
namespace {

constexpr double least_sigma_px = 0.02;
/// Any direction fits points that show no parallax. If a rotation alone explains this share of the
/// points that the five-point model does, that model's direction rests on too few.
constexpr double rotation_only_share = 0.85;

using Matches = std::vector<RayMatch>;

template <class Test>
Matches those_where(std::span<const RayMatch> matches, const Test& test) {
  Matches kept;
  std::copy_if(matches.begin(), matches.end(), std::back_inserter(kept), test);
  return kept;
}

/// Whether the rays meet in front of both cameras.
bool is_in_front(const RayMatch& match, const SE3& T_previous_current) {
  const Vector3 turned = T_previous_current.rotation() * match.current;
  const Vector3 normal = match.previous.cross(turned);
  const Vector3& t = T_previous_current.translation();
  return t.cross(turned).dot(normal) > 0 && t.cross(match.previous).dot(normal) > 0;
}

/// Nistér's five-point algorithm in RANSAC. Of the essential matrix's four motions, the one that
/// has the most points in front.
std::optional<SE3> five_point(std::span<const RayMatch> matches, double threshold) {
  std::vector<cv::Point2d> from;
  std::vector<cv::Point2d> to;
  for (const RayMatch& match : matches) {
    from.emplace_back(match.current.x(), match.current.y());
    to.emplace_back(match.previous.x(), match.previous.y());
  }
  std::vector<std::uint8_t> is_inlier;
  const cv::Mat essential =
      cv::findEssentialMat(from, to, 1.0, {0, 0}, cv::RANSAC, 0.9999, threshold, 300, is_inlier);
  if (essential.rows != 3) return std::nullopt;
  std::array<cv::Matx33d, 2> rotations;
  cv::Vec3d t;
  cv::decomposeEssentialMat(essential, rotations[0], rotations[1], t);

  std::optional<SE3> best;
  std::size_t most = 0;
  for (const cv::Matx33d& R : rotations) {
    for (const double sign : {1.0, -1.0}) {
      const SE3 motion(Quaternion(Matrix3(Matrix3(R.val).transpose())), sign * Vector3(t.val));
      std::size_t in_front = 0;
      for (std::size_t i = 0; i < matches.size(); ++i)
        in_front += is_inlier[i] != 0 && is_in_front(matches[i], motion) ? 1 : 0;
      if (in_front <= most) continue;
      best = motion;
      most = in_front;
    }
  }
  return best;
}

/// In pixels: what is left of a match's flow once the rotation is taken out.
Vector3 parallax(const RayMatch& match, const Quaternion& R_previous_current, double focal_px) {
  return focal_px * (match.current.normalized() -
                     R_previous_current.conjugate() * match.previous.normalized());
}

registration::NormalEquations linearize_rotation(std::span<const RayMatch> matches, const SE3& pose,
                                                 double focal_px,
                                                 const registration::CauchyLoss& loss) {
  registration::NormalEquations equations;
  for (const RayMatch& match : matches) {
    Eigen::Matrix<double, 3, 6> J = Eigen::Matrix<double, 3, 6>::Zero();
    J.rightCols<3>() =
        -focal_px * so3::hat(pose.rotation().conjugate() * match.previous.normalized());
    equations.add<3>(J, parallax(match, pose.rotation(), focal_px), loss);
  }
  return equations;
}

/// A model, and the matches that agree with it.
struct Model {
  registration::Minimum minimum;
  std::size_t inliers = 0;
  Matrix6 unmeasured = Matrix6::Zero();  ///< A projector.
};

/// RANSAC over pairs of matches.
Model fit_rotation(std::span<const RayMatch> matches, double focal_px, double threshold_px) {
  const auto agreeing = [&](const Quaternion& rotation) {
    return those_where(matches, [&](const RayMatch& match) {
      return parallax(match, rotation, focal_px).norm() < threshold_px;
    });
  };
  const auto frame_of = [](const Vector3& a, const Vector3& b) {
    Matrix3 axes;
    axes << a.normalized(), a.cross(b).normalized(), a.cross(a.cross(b)).normalized();
    return axes;
  };
  SE3 best;
  Matches inliers = agreeing(best.rotation());
  std::mt19937 random(static_cast<std::uint32_t>(matches.size()));
  for (int trial = 0; trial < 20; ++trial) {
    const RayMatch& a = matches[random() % matches.size()];
    const RayMatch& b = matches[random() % matches.size()];
    const SE3 turn(Quaternion(Matrix3(frame_of(a.previous, b.previous) *
                                      frame_of(a.current, b.current).transpose())),
                   Vector3::Zero());
    Matches candidates = agreeing(turn.rotation());
    if (candidates.size() <= inliers.size()) continue;
    best = turn;
    inliers = std::move(candidates);
  }
  Model model{registration::minimize(best, 10, [&](const SE3& pose) {
    return linearize_rotation(inliers, pose, focal_px, {threshold_px / 2});
  })};
  model.inliers = agreeing(model.minimum.pose.rotation()).size();
  model.unmeasured.topLeftCorner<3, 3>().setIdentity();
  return model;
}

Model fit_motion(std::span<const RayMatch> matches, double focal_px, double threshold_px) {
  const std::optional<SE3> start = five_point(matches, threshold_px / focal_px);
  if (!start) return {};
  Model model{{*start, {}}};
  for (int round = 0; round < 2; ++round) {
    const SE3 pose = model.minimum.pose;
    // Points so far away that they show no parallax may seem to lie behind.
    const Matches inliers = those_where(matches, [&](const RayMatch& match) {
      return linearize_coplanarity({&match, 1}, pose, focal_px, {1e6}).squares <
                 threshold_px * threshold_px &&
             (is_in_front(match, pose) ||
              parallax(match, pose.rotation(), focal_px).norm() < 2 * threshold_px);
    });
    model.inliers = inliers.size();
    model.minimum = registration::minimize(pose, 10, [&](const SE3& at) {
      return linearize_coplanarity(inliers, at, focal_px, {threshold_px / 3});
    });
  }
  SE3& pose = model.minimum.pose;
  pose = {pose.rotation(), pose.translation().normalized()};
  const Vector3 along = pose.rotation().conjugate() * pose.translation();
  model.unmeasured.topLeftCorner<3, 3>() = along * along.transpose();
  return model;
}

}  // namespace

registration::NormalEquations linearize_coplanarity(std::span<const RayMatch> matches,
                                                    const SE3& T_previous_current, double focal_px,
                                                    const registration::CauchyLoss& loss) {
  const Matrix3 R = T_previous_current.rotation_matrix();
  const Vector3& t = T_previous_current.translation();
  const Vector3 t_current = R.transpose() * t;
  registration::NormalEquations equations;
  for (const auto& [a, b] : matches) {
    // The epipolar lines in the two images, and their derivatives.
    const Vector3 a_current = R.transpose() * a;
    const Vector3 line_a = R * t_current.cross(b);
    const Vector3 line_b = a_current.cross(t_current);
    const double length =
        std::sqrt(line_a.head<2>().squaredNorm() + line_b.head<2>().squaredNorm());
    if (length == 0) continue;
    const double distance = a.dot(line_a) / length;
    const Vector3 by_line_a =
        R.transpose() * (a - distance / length * Vector3(line_a.x(), line_a.y(), 0));
    const Vector3 by_line_b = -distance / length * Vector3(line_b.x(), line_b.y(), 0);
    Eigen::Matrix<double, 1, 6> J;
    J.head<3>() = b.cross(by_line_a) + by_line_b.cross(a_current);
    J.tail<3>() = b.cross(by_line_a.cross(t_current)) + by_line_b.cross(line_b);
    equations.add<1>(focal_px / length * J, Eigen::Matrix<double, 1, 1>(focal_px * distance), loss);
  }
  return equations;
}

Orientation find_orientation(std::span<const RayMatch> matches, double focal_px,
                             const OrientationOptions& options) {
  // Matches of noise agree with something too, but only a few of them.
  const std::size_t enough =
      std::max(static_cast<std::size_t>(options.min_inliers), matches.size() / 4);
  if (matches.size() < enough) return {};
  Model model = fit_rotation(matches, focal_px, options.threshold_px);
  const auto explains_enough_of = [&](std::size_t count) {
    return static_cast<double>(model.inliers) >= rotation_only_share * static_cast<double>(count);
  };
  if (!explains_enough_of(matches.size())) {
    const Model moving = fit_motion(matches, focal_px, options.threshold_px);
    if (!explains_enough_of(moving.inliers)) model = moving;
  }

  const registration::NormalEquations& equations = model.minimum.equations;
  const std::optional<Matrix6> inverse =
      registration::invert_definite(equations.H + equations.H.trace() * model.unmeasured);
  if (model.inliers < enough || !inverse) return {{.health = Health::lost}, model.inliers};
  const Matrix6 covariance = options.noise.variance(equations, least_sigma_px) *
                             propagate(Matrix6::Identity() - model.unmeasured, *inverse);
  return {{model.minimum.pose, covariance}, model.inliers};
}

}  // namespace plait::vision

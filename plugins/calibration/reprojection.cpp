#include "plugins/calibration/reprojection.hpp"

#include <random>

#include <fmt/format.h>
#include <opencv2/calib3d.hpp>

#include <plait/cloud/point_covariance.hpp>
#include <plait/registration/statistics.hpp>

namespace plait::calibration {
namespace {

constexpr std::size_t min_pairs = 6;

/// The pose from small samples that has the least median error.
std::optional<SE3> fit_pose_robustly(std::span<const PointPair> pairs, const Camera& camera) {
  constexpr int trials = 300;
  std::mt19937 random(static_cast<std::uint32_t>(pairs.size()));
  std::optional<SE3> best;
  double least = HUGE_VAL;
  for (int trial = 0; trial < trials; ++trial) {
    std::vector<PointPair> sample;
    std::sample(pairs.begin(), pairs.end(), std::back_inserter(sample), 5, random);
    // Few pairs have no majority beyond a sample, so all of them together are a candidate too.
    const std::optional<SE3> pose = trial == 0 ? fit_pose(pairs, camera) : fit_pose(sample, camera);
    if (!pose) continue;
    std::vector<double> errors;
    errors.reserve(pairs.size());
    for (const PointPair& pair : pairs)
      errors.push_back(reprojection_error(pair, camera, *pose).norm());
    if (const double error = registration::median(std::move(errors)); error < least)
      std::tie(best, least) = std::pair(pose, error);
  }
  return best;
}

}  // namespace

Vector2 reprojection_error(const PointPair& pair, const Camera& camera, const SE3& T_camera_lidar) {
  const std::optional<Vector2> pixel = camera.project(T_camera_lidar * pair.point);
  return pixel ? Vector2(*pixel - pair.pixel) : Vector2(2 * camera.fx, 0);
}

double reprojection_rms(std::span<const PointPair> pairs, const Camera& camera,
                        const SE3& T_camera_lidar) {
  double sum = 0;
  for (const PointPair& pair : pairs)
    sum += reprojection_error(pair, camera, T_camera_lidar).squaredNorm();
  return std::sqrt(sum / static_cast<double>(pairs.size()));
}

Term reprojection_term(const PointPair& pair, const Camera& camera) {
  return {0, 2, [pair, camera](const Extrinsic& at) {
            const Vector2 error = reprojection_error(pair, camera, at.T_a_b);
            return Vector3(error.x(), error.y(), 0);
          }};
}

std::optional<SE3> fit_pose(std::span<const PointPair> pairs, const Camera& camera) {
  std::vector<cv::Point3d> points;
  std::vector<cv::Point2d> rays;
  for (const auto& [point, pixel] : pairs) {
    const std::optional<Vector3> ray = camera.unproject(pixel);
    if (!ray) continue;
    points.emplace_back(point.x(), point.y(), point.z());
    rays.emplace_back(ray->x(), ray->y());
  }
  cv::Vec3d rotation;
  cv::Vec3d translation;
  try {
    if (!cv::solvePnP(points, rays, cv::Matx33d::eye(), cv::noArray(), rotation, translation, false,
                      cv::SOLVEPNP_SQPNP))
      return std::nullopt;
  } catch (const cv::Exception&) {
    return std::nullopt;  // How OpenCV says that the points are too few, or degenerate.
  }
  const SE3 pose(so3::exp(Vector3(rotation.val)), Vector3(translation.val));
  return pose.log().allFinite() ? std::optional(pose) : std::nullopt;
}

Solution calibrate_points(std::span<const PointPair> pairs, const Camera& camera, const SE3& prior,
                          const SolverOptions& options) {
  constexpr const char* advice = "record points all over the image, at two or more depths";
  if (pairs.size() < min_pairs)
    throw InputError(fmt::format("{} pairs are too few, as it takes {} and is better with 20; {}",
                                 pairs.size(), min_pairs, advice));
  cloud::PointCovariance spread;
  for (const PointPair& pair : pairs) spread.add(pair.point);
  if (const Vector3 sigmas = spread.axes().sigmas; sigmas[1] <= 0.02 * sigmas[2])
    throw InputError(
        fmt::format("the points lie on one line, about which the LiDAR could turn; {}", advice));
  const std::optional<SE3> start =
      options.is_robust ? fit_pose_robustly(pairs, camera) : fit_pose(pairs, camera);
  if (!start)
    throw InputError(fmt::format(
        "no pose fits the pairs; check the columns and the intrinsics, and {}", advice));
  std::vector<Term> terms;
  terms.reserve(pairs.size());
  for (const PointPair& pair : pairs) terms.push_back(reprojection_term(pair, camera));
  return solve(terms, {*start}, {prior}, options);
}

}  // namespace plait::calibration

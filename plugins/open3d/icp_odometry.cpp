#include "plugins/open3d/icp_odometry.hpp"

#include <omp.h>
#include <open3d/geometry/PointCloud.h>
#include <open3d/pipelines/registration/GeneralizedICP.h>
#include <open3d/pipelines/registration/Registration.h>
#include <open3d/pipelines/registration/RobustKernel.h>
#include <open3d/utility/Logging.h>

#include <plait/registration/plane_alignment.hpp>

namespace plait::baseline {
namespace {

namespace o3d = open3d::pipelines::registration;
using open3d::geometry::PointCloud;

constexpr std::size_t min_cloud_size = 30;

/// Of the current scan, every third point is matched.
constexpr std::size_t source_stride = 3;

PointCloud to_open3d(const std::vector<Point>& points, const std::vector<Vector3>& normals,
                     std::size_t stride = 1) {
  PointCloud cloud;
  for (std::size_t i = 0; i < points.size(); i += stride) {
    cloud.points_.emplace_back(points[i].cast<double>());
    if (!normals.empty()) cloud.normals_.push_back(normals[i]);
  }
  return cloud;
}

/// Thin discs, as Segal et al. have them. Open3D would otherwise work them out again in each stage.
void set_covariances(PointCloud& cloud) {
  for (const Vector3& normal : cloud.normals_)
    cloud.covariances_.emplace_back(Matrix3::Identity() - 0.999 * normal * normal.transpose());
}

std::unique_ptr<o3d::TransformationEstimation> make_estimation(IcpMetric metric,
                                                               double loss_scale) {
  if (metric == IcpMetric::point_to_point)
    return std::make_unique<o3d::TransformationEstimationPointToPoint>();
  if (metric == IcpMetric::point_to_plane) {
    return std::make_unique<o3d::TransformationEstimationPointToPlane>(
        std::make_shared<o3d::CauchyLoss>(loss_scale));
  }
  // Its residuals are in units of the two discs' thickness, the root of 0.002.
  return std::make_unique<o3d::TransformationEstimationForGeneralizedICP>(
      1e-3, std::make_shared<o3d::CauchyLoss>(loss_scale / std::sqrt(2e-3)));
}

SE3 to_se3(const Eigen::Matrix4d& matrix) {
  return {Quaternion(Matrix3(matrix.topLeftCorner<3, 3>())), matrix.topRightCorner<3, 1>()};
}

}  // namespace

Estimate IcpOdometry::add(Stamp stamp_ns, const cloud::ScanView& scan) {
  // Open3D's warnings would land among our results on standard output.
  open3d::utility::SetVerbosityLevel(open3d::utility::VerbosityLevel::Error);
  Scan current = prepare(scan);
  Estimate motion;
  if (previous_ns_) {
    const double seconds = to_seconds(stamp_ns - *previous_ns_);
    const Estimate guess = velocity_.predict(seconds);
    motion = std::min(current.normals.size(), previous_.normals.size()) < min_cloud_size
                 ? guess
                 : match(current, guess, seconds);
    if (motion.health == Health::lost) {
      motion = guess;
    } else {
      velocity_.update(motion.transform, seconds);
    }
  }
  previous_ = std::move(current);
  previous_ns_ = stamp_ns;
  return motion;
}

IcpOdometry::Scan IcpOdometry::prepare(const cloud::ScanView& scan) const {
  Scan prepared{cloud::voxel_downsample(scan, options_.voxel_size, options_.range)};
  if (prepared.points.points.size() < min_cloud_size) return prepared;
  PointCloud cloud = to_open3d(prepared.points.points, {});
  omp_set_num_threads(threads_);
  cloud.EstimateNormals(open3d::geometry::KDTreeSearchParamKNN(options_.neighbours));
  prepared.normals = std::move(cloud.normals_);
  return prepared;
}

Estimate IcpOdometry::match(const Scan& current, const Estimate& guess, double seconds) const {
  PointCloud target =
      to_open3d(cloud::deskew(previous_.points.view(), velocity_.twist()), previous_.normals);
  PointCloud source = to_open3d(cloud::deskew(current.points.view(), velocity_.twist()),
                                current.normals, source_stride);
  if (options_.metric == IcpMetric::gicp) {
    set_covariances(source);
    set_covariances(target);
  }

  // Its threads add up their sums in the order in which they finish.
  omp_set_num_threads(options_.is_repeatable ? 1 : threads_);
  o3d::RegistrationResult result(guess.transform.isometry().matrix());
  const double widest =
      velocity_.is_known()
          ? 2
          : std::max(options_.max_speed * seconds / options_.max_match_distance, 2.0);
  for (double widening = widest;; widening = std::max(widening / 2, 1.0)) {
    result = o3d::RegistrationICP(
        source, target, widening * options_.max_match_distance, result.transformation_,
        *make_estimation(options_.metric, widening * widening * options_.loss_scale),
        {1e-4, 1e-4, 30});
    if (widening == 1) break;
  }
  if (!result.transformation_.allFinite()) return guess;

  // Open3D's own information matrix is that of point-to-point matches, and knows no blind
  // direction.
  std::vector<registration::PlaneMatch> matches;
  for (const Eigen::Vector2i& pair : result.correspondence_set_) {
    const auto index = static_cast<std::size_t>(pair[1]);
    matches.push_back({source.points_[static_cast<std::size_t>(pair[0])], target.normals_[index],
                       target.normals_[index].dot(target.points_[index])});
  }
  const SE3 motion = to_se3(result.transformation_);
  registration::PlaneAlignment alignment =
      registration::align_to_planes(std::move(matches), motion, motion, {options_.loss_scale});
  alignment.pose = motion;
  return alignment.estimate(
      options_.noise.variance(alignment.equations, registration::min_plane_sigma_m),
      guess.covariance);
}

}  // namespace plait::baseline

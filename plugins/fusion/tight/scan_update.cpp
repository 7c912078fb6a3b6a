#include "plugins/fusion/tight/scan_update.hpp"

#include <Eigen/Eigenvalues>

namespace plait::fusion {
namespace {

/// After so many scans that do not fit the map, it is the map that goes.
constexpr int most_misfits = 3;
/// The node keeps the IMU's samples for a start only this far back.
constexpr Stamp max_start_interval_ns = 2'500'000'000;
/// A chi-squared of six degrees of freedom that chance does not explain.
constexpr double implausible = 40;
/// A fit contradicts the prediction if it is implausible, and moves a point by more than this.
constexpr double max_miss_m = 0.3;
/// The map's drift with each voxel of way, as a share of the variance of one fit.
constexpr double drift_share = 0.25;

}  // namespace

std::optional<std::pair<Stamp, Vector6>> ScanUpdate::find_start(const Scan& scan) {
  if (last_ns_ && odometry_.map() != nullptr) {
    const Estimate pose = odometry_.register_scan(scan.stamp_ns, scan.view).pose;
    const Vector6 twist = pose.transform.log() / to_seconds(scan.stamp_ns - *last_ns_);
    if (pose.health != Health::lost && scan.stamp_ns - *last_ns_ < max_start_interval_ns)
      return std::pair(*last_ns_, Vector6(scan.T_imu_lidar.adjoint() * twist));
  }
  last_ns_ = scan.stamp_ns;
  odometry_.restart(scan.stamp_ns, scan.view, std::nullopt);
  return std::nullopt;
}

void ScanUpdate::anchor(InertialFilter& filter) {
  filter.set_clone(anchor_key, filter.state().pose(), InertialFilter::error_of(filter.pose()),
                   Matrix6::Zero());
}

void ScanUpdate::begin_map(InertialFilter& filter, const Scan& scan, const Vector6& twist) {
  last_ns_ = scan.stamp_ns;
  misfits_ = 0;
  odometry_.restart(scan.stamp_ns, scan.view, twist);
  anchor(filter);
}

SE3 ScanUpdate::expected_pose(const InertialFilter& filter, const Scan& scan) {
  return odometry_.pose().transform *
         (filter.clones().at(anchor_key).pose * scan.T_imu_lidar).inverse() *
         filter.state().pose() * scan.T_imu_lidar;
}

/// The fit's normal equations say all that its thousands of residuals do, in six rows.
Measurement ScanUpdate::measure(const InertialFilter& filter, const Scan& scan,
                                const mapping::Registration& registration) {
  const Eigen::SelfAdjointEigenSolver<Matrix6> information(
      registration.match.fit.alignment.equations.H / registration.variance);
  const Matrix6 root = information.eigenvalues().cwiseMax(0).cwiseSqrt().asDiagonal() *
                       information.eigenvectors().transpose();
  const Dependence error =
      InertialFilter::motion_error(filter.clones().at(anchor_key), filter.pose());
  return {{error.columns, Matrix6(root * scan.T_imu_lidar.inverse().adjoint()) * error.J},
          root * (expected_pose(filter, scan).inverse() * registration.pose.transform).log()};
}

mapping::PosePrior ScanUpdate::prior_of(const InertialFilter& filter, const Scan& scan,
                                        const Vector6& twist) {
  const Matrix6 covariance =
      filter.motion(filter.clones().at(anchor_key), filter.pose()).covariance;
  const double sigma_m =
      std::sqrt(covariance.topLeftCorner<3, 3>().trace()) +
      odometry_.map()->voxel_size() * std::sqrt(covariance.bottomRightCorner<3, 3>().trace());
  return {expected_pose(filter, scan), twist, sigma_m};
}

ScanUpdate::Outcome ScanUpdate::apply(InertialFilter& filter, const Scan& scan, const Vector3& rate,
                                      bool is_aided) {
  const SE3 T_lidar_imu = scan.T_imu_lidar.inverse();
  const Vector6 twist =
      T_lidar_imu.adjoint() *
      (Vector6() << filter.state().rotation.conjugate() * filter.state().velocity, rate).finished();
  if (!filter.clones().contains(anchor_key) || odometry_.map() == nullptr) {
    begin_map(filter, scan, twist);
    if (odometry_.map() == nullptr) return {"sees nothing"};
    return {.degenerate = Matrix6::Identity()};
  }
  const double seconds = to_seconds(scan.stamp_ns - *last_ns_);
  mapping::Registration registration = odometry_.register_scan(
      scan.stamp_ns, scan.view,
      is_aided ? std::optional(prior_of(filter, scan, twist)) : std::nullopt);
  if (registration.pose.health == Health::lost) {
    if (registration.scan.points.empty()) return {"sees nothing"};
    ++misfits_;
    if (misfits_ >= most_misfits) begin_map(filter, scan, twist);
    return {"does not fit its map"};
  }
  const bool is_recovery = misfits_ > 0;
  misfits_ = 0;
  last_ns_ = scan.stamp_ns;

  Outcome outcome{.degenerate = scan.T_imu_lidar.adjoint() *
                                registration.match.fit.alignment.degenerate *
                                T_lidar_imu.adjoint()};
  if (is_aided) {
    outcome.contradicts = fuse(filter, scan, registration, seconds);
  } else {
    follow(filter, scan, registration, seconds);
  }
  registration.pose.transform = expected_pose(filter, scan);
  move_anchor(filter, scan, registration, outcome);
  if (is_recovery) outcome.motion.health = Health::degraded;
  return outcome;
}

/// Returns whether the fit lay far from where the filter expected it.
bool ScanUpdate::fuse(InertialFilter& filter, const Scan& scan,
                      const mapping::Registration& registration, double seconds) {
  const Measurement measurement = measure(filter, scan, registration);
  const double mahalanobis_squared = filter.surprise(measurement);
  const SE3 expected = expected_pose(filter, scan);
  const bool contradicts =
      mahalanobis_squared > implausible &&
      registration::displacement(expected, registration.pose.transform) > max_miss_m;
  // The fit has been verified, so the prediction is at fault.
  if (mahalanobis_squared > implausible)
    filter.loosen(seconds * std::min(mahalanobis_squared / (100 * implausible), 1.0));
  if (contradicts)
    filter.inflate_pose(scan.T_imu_lidar.adjoint() *
                        (expected.inverse() * registration.pose.transform).log());
  filter.update({&measurement, 1});
  return contradicts;
}

/// With no other sensor there is nothing to weigh the fit against. The filter takes it as it is,
/// and the update only narrows the covariance.
void ScanUpdate::follow(InertialFilter& filter, const Scan& scan,
                        const mapping::Registration& registration, double seconds) {
  const SE3 T_world_anchor = filter.clones().at(anchor_key).pose;
  const SE3 motion = odometry_.pose().transform.inverse() * registration.pose.transform;
  const SE3 T_anchor_imu = scan.T_imu_lidar * motion * scan.T_imu_lidar.inverse();
  const SE3 T_world_imu = T_world_anchor * T_anchor_imu;
  const double duration_s = odometry_.predictor().duration_of(motion, seconds);
  filter.reset_motion(T_world_imu,
                      T_world_imu.rotation() * Vector3(T_anchor_imu.log().head<3>() / duration_s));
  const Measurement measurement = measure(filter, scan, registration);
  filter.update({&measurement, 1});
}

/// Adds the scan to the map. Where it was degenerate, what it adds shares the error of the pose.
void ScanUpdate::move_anchor(InertialFilter& filter, const Scan& scan,
                             const mapping::Registration& registration, Outcome& outcome) {
  const PoseInState& old_anchor = filter.clones().at(anchor_key);
  const Matrix6 to_world = SE3(filter.state().rotation, Vector3::Zero()).adjoint();
  const Matrix6 seen = to_world * (Matrix6::Identity() - outcome.degenerate);
  const double way = (old_anchor.pose.translation() - filter.state().position).norm();
  // An ambiguous fit is flagged by its health. Its wide covariance would cut the map loose.
  const Matrix6 fit_covariance =
      registration.match.fit.alignment.estimate(registration.variance, Matrix6::Zero()).covariance;
  const Matrix6 drift = drift_share * std::min(way / odometry_.map()->voxel_size(), 1.0) *
                        propagate(seen * scan.T_imu_lidar.adjoint(), fit_covariance);
  Dependence error = InertialFilter::motion_error(old_anchor, filter.pose());
  error.J = -seen * error.J;
  error.append(inertial::NavState::position_at, Matrix6::Identity().leftCols<3>());
  error.append(inertial::NavState::attitude_at, Matrix6::Identity().rightCols<3>());
  outcome.motion = odometry_.accept(registration);
  filter.set_clone(anchor_key, filter.state().pose(), error, drift);
}

}  // namespace plait::fusion

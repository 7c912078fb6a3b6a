#include "plugins/fusion/tight/scan_update.hpp"

#include <Eigen/Eigenvalues>

namespace plait::fusion {
namespace {

/// After so many scans that do not fit the map, it is the map that goes.
constexpr int most_misfits = 3;
/// A chi-squared of six degrees of freedom that chance does not explain.
constexpr double implausible = 40;
/// The map's drift with each voxel of way, as a share of the variance of one fit.
constexpr double drift_share = 0.25;

}  // namespace

bool ScanUpdate::fits(const MapOdometry::Match& match) const {
  constexpr double enough_share = 0.2;
  return match.pose.health != Health::lost &&
         match.fit.share > std::min(enough_share, usual_share_ / 2);
}

std::optional<std::pair<Stamp, Vector6>> ScanUpdate::find_start(const Scan& scan) {
  constexpr Stamp longest_pause_ns = 2'500'000'000;
  if (last_ns_ && scan.stamp_ns - *last_ns_ < longest_pause_ns && !odometry_.map().empty()) {
    const MapOdometry::Match match = odometry_.match(scan.stamp_ns, scan.view, std::nullopt);
    const Vector6 twist = match.pose.transform.log() / to_seconds(scan.stamp_ns - *last_ns_);
    if (fits(match)) return std::pair(*last_ns_, Vector6(scan.T_imu_lidar.adjoint() * twist));
    usual_share_ = std::max(0.8 * usual_share_, 0.2);
  }
  odometry_.restart(*(last_ns_ = scan.stamp_ns), scan.view, std::nullopt);
  return std::nullopt;
}

void ScanUpdate::anchor(InertialFilter& filter) {
  filter.set_clone(anchor_key, filter.state().pose(), InertialFilter::error_of(filter.pose()),
                   Matrix6::Zero());
}

void ScanUpdate::begin_map(InertialFilter& filter, const Scan& scan, const Vector6& twist) {
  odometry_.restart(*(last_ns_ = scan.stamp_ns), scan.view, twist);
  anchor(filter);
}

SE3 ScanUpdate::expected_pose(const InertialFilter& filter, const Scan& scan) {
  return odometry_.map().T_map_scan() *
         (filter.clones().at(anchor_key).pose * scan.T_imu_lidar).inverse() *
         filter.state().pose() * scan.T_imu_lidar;
}

/// The fit's normal equations say all that its thousands of residuals do, in six rows.
Measurement ScanUpdate::measure(const InertialFilter& filter, const Scan& scan,
                                const MapOdometry::Match& match) {
  const Eigen::SelfAdjointEigenSolver<Matrix6> information(match.fit.alignment.equations.H /
                                                           match.variance);
  const Matrix6 root = information.eigenvalues().cwiseMax(0).cwiseSqrt().asDiagonal() *
                       information.eigenvectors().transpose();
  const Dependence error =
      InertialFilter::motion_error(filter.clones().at(anchor_key), filter.pose());
  return {{error.columns, Matrix6(root * scan.T_imu_lidar.inverse().adjoint()) * error.J},
          root * (expected_pose(filter, scan).inverse() * match.pose.transform).log()};
}

ScanUpdate::Outcome ScanUpdate::apply(InertialFilter& filter, const Scan& scan,
                                      const Vector3& rate) {
  const SE3 T_lidar_imu = scan.T_imu_lidar.inverse();
  const Vector6 twist =
      T_lidar_imu.adjoint() *
      (Vector6() << filter.state().rotation.conjugate() * filter.state().velocity, rate).finished();
  if (!filter.clones().contains(anchor_key)) {
    begin_map(filter, scan, twist);
    return {.blind = Matrix6::Identity()};
  }
  const double seconds = to_seconds(scan.stamp_ns - *last_ns_);
  const double voxel_size = odometry_.map().voxel_size();
  const Matrix6 prior = filter.motion(filter.clones().at(anchor_key), filter.pose()).covariance;
  const double doubt = std::sqrt(prior.topLeftCorner<3, 3>().trace()) +
                       voxel_size * std::sqrt(prior.bottomRightCorner<3, 3>().trace());
  MapOdometry::Match match =
      odometry_.match(scan.stamp_ns, scan.view, {{expected_pose(filter, scan), twist, doubt}});
  if (!fits(match)) {
    if (++misfits_ >= most_misfits || seconds > 1) begin_map(filter, scan, twist);
    return {match.scan.points.empty() ? "sees nothing" : "does not fit its map"};
  }
  misfits_ = 0;
  usual_share_ += (match.fit.share - usual_share_) / 10;
  last_ns_ = scan.stamp_ns;

  Outcome outcome{.blind = scan.T_imu_lidar.adjoint() * match.fit.alignment.blind *
                           T_lidar_imu.adjoint()};
  const Measurement measurement = measure(filter, scan, match);
  if (const double surprise = filter.surprise(measurement); surprise > implausible) {
    // Thousands of points agree with each other, so the prediction is at fault.
    outcome.contradicts = displacement(expected_pose(filter, scan), match.pose.transform) > 0.3;
    filter.loosen(seconds * std::min(surprise / (100 * implausible), 1.0));
  }
  filter.update({&measurement, 1});

  // Where the scan was blind, what it adds to the map shares the error of the pose.
  const PoseInState& old_anchor = filter.clones().at(anchor_key);
  const Matrix6 to_world = SE3(filter.state().rotation, Vector3::Zero()).adjoint();
  const Matrix6 seen = to_world * (Matrix6::Identity() - outcome.blind);
  const double way = (old_anchor.pose.translation() - filter.state().position).norm();
  const Matrix6 drift = drift_share * std::min(way / voxel_size, 1.0) *
                        propagate(seen * scan.T_imu_lidar.adjoint(), match.pose.covariance);
  Dependence error = InertialFilter::motion_error(old_anchor, filter.pose());
  error.J = -seen * error.J;
  error.append(NavState::position_at, Matrix6::Identity().leftCols<3>());
  error.append(NavState::attitude_at, Matrix6::Identity().rightCols<3>());
  match.pose.transform = expected_pose(filter, scan);
  odometry_.accept(std::move(match));
  filter.set_clone(anchor_key, filter.state().pose(), error, drift);
  return outcome;
}

}  // namespace plait::fusion

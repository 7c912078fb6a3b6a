#pragma once

#include <plait/mapping/scan_to_map_odometry.hpp>

#include "plugins/common/inertial/filter.hpp"

namespace plait::fusion {

/// Corrects a filter by the distances of a scan's points to the planes of a map.
///
/// The map is no absolute reference: it was built from the filter's own poses. So the state holds
/// an anchor, the true pose of the place where the last scan went into the map. A scan measures the
/// pose against that anchor, which then moves up to it.
class ScanUpdate {
 public:
  /// The anchor's key among the filter's clones.
  static constexpr Stamp anchor_key = stamp_end;

  struct Scan {
    Stamp stamp_ns;
    cloud::ScanView view;
    SE3 T_imu_lidar;
  };

  struct Outcome {
    const char* fault = nullptr;  ///< Why the scan was not used.
    Matrix6 degenerate =
        Matrix6::Zero();       ///< The directions that it did not measure, in the IMU's frame.
    bool contradicts = false;  ///< It lay far from where the filter expected it.
    Estimate motion{.health = Health::lost};  ///< The LiDAR's, since the last scan in the map.
  };

  explicit ScanUpdate(const mapping::OdometryOptions& options = {}, Parallel parallel = {})
      : odometry_(options, parallel) {}

  mapping::GyroAid& gyro() { return odometry_.gyro(); }
  const mapping::ScanToMapOdometry& odometry() const { return odometry_; }

  /// Before there is a filter. Once two scans in a row fit each other: the stamp of the first, and
  /// the IMU's twist since then.
  std::optional<std::pair<Stamp, Vector6>> find_start(const Scan& scan);

  /// Ties the map to a filter that begins at that stamp.
  static void anchor(InertialFilter& filter);

  /// The filter must be at the scan's stamp. `rate` is the IMU's rate of turn then.
  /// `is_aided` tells whether another sensor has moved the filter since the last scan. Otherwise
  /// its prediction rests on the stamps alone, and the odometry's own is better.
  Outcome apply(InertialFilter& filter, const Scan& scan, const Vector3& rate, bool is_aided);

  /// For the next filter.
  void reset() { last_ns_.reset(); }

 private:
  mapping::PosePrior prior_of(const InertialFilter& filter, const Scan& scan, const Vector6& twist);
  bool fuse(InertialFilter& filter, const Scan& scan, const mapping::Registration& registration,
            double seconds);
  void follow(InertialFilter& filter, const Scan& scan, const mapping::Registration& registration,
              double seconds);
  void move_anchor(InertialFilter& filter, const Scan& scan,
                   const mapping::Registration& registration, Outcome& outcome);
  void begin_map(InertialFilter& filter, const Scan& scan, const Vector6& twist);
  SE3 expected_pose(const InertialFilter& filter, const Scan& scan);
  Measurement measure(const InertialFilter& filter, const Scan& scan,
                      const mapping::Registration& registration);

  mapping::ScanToMapOdometry odometry_;
  std::optional<Stamp> last_ns_;  ///< Of the last scan in the map.
  int misfits_ = 0;               ///< In a row.
};

}  // namespace plait::fusion

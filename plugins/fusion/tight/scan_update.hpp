#pragma once

#include "plugins/common/inertial/filter.hpp"
#include "plugins/common/mapping/map_odometry.hpp"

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
    ScanView view;
    SE3 T_imu_lidar;
  };

  struct Outcome {
    const char* fault = nullptr;  ///< Why the scan was not used.
    Matrix6 blind =
        Matrix6::Zero();       ///< The directions that it did not measure, in the IMU's frame.
    bool contradicts = false;  ///< It lay far from where the filter expected it.
  };

  explicit ScanUpdate(const MapOptions& options = {}, Parallel parallel = {})
      : odometry_(options, parallel) {}

  GyroAid& gyro() { return odometry_.gyro(); }
  const LocalMap& map() { return odometry_.map(); }

  /// Before there is a filter. Once two scans in a row fit each other: the stamp of the first, and
  /// the IMU's twist since then.
  std::optional<std::pair<Stamp, Vector6>> find_start(const Scan& scan);

  /// Ties the map to a filter that begins at that stamp.
  static void anchor(InertialFilter& filter);

  /// The filter must be at the scan's stamp. `rate` is the IMU's rate of turn then.
  Outcome apply(InertialFilter& filter, const Scan& scan, const Vector3& rate);

  /// For the next filter.
  void reset() { last_ns_.reset(); }

 private:
  bool fits(const MapOdometry::Match& match) const;
  void begin_map(InertialFilter& filter, const Scan& scan, const Vector6& twist);
  SE3 expected_pose(const InertialFilter& filter, const Scan& scan);
  Measurement measure(const InertialFilter& filter, const Scan& scan,
                      const MapOdometry::Match& match);

  MapOdometry odometry_;
  std::optional<Stamp> last_ns_;  ///< Of the last scan in the map.
  double usual_share_ = 1;
  int misfits_ = 0;  ///< In a row.
};

}  // namespace plait::fusion

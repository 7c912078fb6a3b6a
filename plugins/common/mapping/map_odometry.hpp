#pragma once

#include <optional>

#include "plugins/common/mapping/gyro_aid.hpp"
#include "plugins/common/mapping/local_map.hpp"
#include "plugins/common/motion/motion_track.hpp"

namespace plait {

/// Scan-to-map odometry for any LiDAR.
class MapOdometry {
 public:
  explicit MapOdometry(const MapOptions& options = {}, Parallel parallel = {})
      : options_(options), parallel_(parallel), map_(options, parallel) {}

  /// Its samples should reach past each scan's end.
  GyroAid& gyro() { return gyro_; }
  const GyroAid& gyro() const { return gyro_; }
  LocalMap& map() { return map_; }

  /// Returns the motion since the previous scan.
  Estimate add(Stamp stamp_ns, const ScanView& scan);

  /// In place of the first `add`, once the map is loaded. Returns T_map_scan, which is lost if the
  /// scan does not fit there.
  Estimate locate(Stamp stamp_ns, const ScanView& scan, const SE3& rough);

  // The steps of `add`, for a filter that knows more than the scans do.

  /// What else says of a scan.
  struct Hint {
    SE3 T_map_scan;
    Vector6 twist;
    double doubt;  ///< How far this may put a point from its place.
  };

  struct Match {
    Stamp stamp_ns;
    TimedPoints scan;
    SweepFit fit{};
    bool uses_gyro = false;
    double variance = 0;  ///< By which the fit's H becomes information.
    Estimate pose{};      ///< T_map_scan.
  };

  /// Drops the map, and begins another in the frame of this scan.
  void restart(Stamp stamp_ns, const ScanView& scan, const std::optional<Vector6>& twist);
  Match match(Stamp stamp_ns, const ScanView& scan, const std::optional<Hint>& hint);

  /// Adds the scan to the map at its `pose`, and returns the motion.
  Estimate accept(Match match);

 private:
  SweepGuess predict(Stamp stamp_ns, bool uses_gyro, const std::optional<Hint>& hint) const;

  MapOptions options_;
  Parallel parallel_;
  LocalMap map_;
  GyroAid gyro_;
  Stamp previous_ns_ = 0;
  ConstantVelocity velocity_;
  Vector6 sweep_twist_ = Vector6::Zero();  ///< During the last scan.
  Vector2 unrest_{0.2, 0.2};  ///< How much the twist's two parts change from scan to scan.
};

}  // namespace plait

// The flaws of real rigs, which nothing tells an estimator about.
#pragma once

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/common/rig/rig_model.hpp"
#include "plugins/simulator/dice.hpp"

namespace plait::simulator {

/// Each error is a standard deviation. All are zero in a scene without flaws.
struct Flaws {
  double extrinsic_rad = 0;  ///< Per axis and sensor.
  double extrinsic_m = 0;
  double time_offset_s = 0;  ///< Per sensor.
  double beam_angle_rad =
      0;  ///< In elevation: once for all of a spinning LiDAR's beams, and once for each.
  double stamp_jitter_s = 0;  ///< Of scans and images.
  double lost_frame_share = 0;
  double roughness_m = 0;    ///< Of the surfaces that a LiDAR sees.
  double gnss_wander_m = 0;  ///< Horizontal. The vertical one is twice that.
  double gnss_wander_s = 60;
  bool adds_traffic = false;  ///< To a world that has none.

  /// As after a careful calibration, with hardware that has no common trigger.
  static Flaws typical();

  /// From the "flaws" of a scene file. What it leaves out is typical.
  static Flaws read(JsonFields& fields);

  void scale(double factor);
};

/// The rig as it really is, given the one that the recording reports. A stereo pair is off as one.
RigModel true_rig(const RigModel& reported, const Flaws& flaws, Dice dice);

/// The height of a rough surface over the ideal one, with a standard deviation of 1. It depends on
/// the place alone, so each scan sees the same bumps.
float surface_bump(const Eigen::Vector3f& point);

/// An error that changes over about `correlation_s`, with a standard deviation of 1 on each axis.
Vector3 wandering_error(double time, double correlation_s, Dice dice);

}  // namespace plait::simulator

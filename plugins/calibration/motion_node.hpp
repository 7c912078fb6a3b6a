#pragma once

#include <optional>
#include <string>

#include "plugins/calibration/calibrator_ports.hpp"
#include "plugins/calibration/hand_eye.hpp"
#include "plugins/calibration/overlay.hpp"

namespace plait::calibration {

class MotionNode {
 public:
  static constexpr About about{
      "motion", Role::calibrator,
      "Finds the transform and the time offset between two odometries, or an odometry and a gyro"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  double time_of(Stamp stamp_ns) const { return to_seconds(stamp_ns - *origin_ns_); }
  void add_motion(const Input<Motion>& input, const std::string& frame, PoseSpline& spline) const;
  void add_rate(Stamp stamp_ns, const Vector3& rate);

  Input<Motion> motion_;
  Input<Motion> reference_;
  Input<Imu> imu_;
  Input<Image> image_;
  Input<Cloud> cloud_;
  CalibratorPorts ports_;
  std::string frame_ = "lidar";
  std::string reference_frame_ = "camera";
  HandEyeOptions options_;

  bool has_gyro_ = false;
  std::optional<Stamp> origin_ns_;
  std::optional<std::pair<Stamp, Vector3>> last_rate_;
  PoseSpline spline_;
  PoseSpline reference_spline_;
  std::optional<Overlay> overlay_;
  double overlay_turn_ = HUGE_VAL;  ///< The calmest scan is the least skewed.
};

}  // namespace plait::calibration

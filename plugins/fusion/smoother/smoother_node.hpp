#pragma once

#include <deque>
#include <optional>
#include <set>

#include <plait/plait.hpp>

#include "plugins/fusion/fault_log.hpp"
#include "plugins/fusion/imu_guard.hpp"
#include "plugins/fusion/motion_aligner.hpp"
#include "plugins/fusion/smoother/gnss_frame.hpp"

namespace plait::fusion {

class SmootherNode {
 public:
  static constexpr About about{"smoother", Role::fuser,
                               "A fixed-lag smoother over odometries, wheels, an IMU and GNSS"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  void receive(Stamp now_ns);
  void extend_until(Stamp now_ns);
  void begin(Stamp stamp_ns);
  void add_link(const MotionAligner::Interval& interval);
  std::optional<Wheel> mean_wheel(Stamp from_ns, Stamp to_ns);
  void add_fixes(Stamp to_ns, ChainState& guess, std::vector<Factor>& factors);
  void enter_enu(const GnssFrame::Alignment& alignment, ChainState& guess);
  void release(const Context& context, Stamp until_ns);
  void emit_poses(const Context& context, bool is_last);

  Input<Motion> motions_;
  Input<Wheel> wheel_;
  Input<Imu> imu_;
  Input<Gnss> gnss_;
  Input<Rig> rig_;
  Output<Motion> motion_;
  Output<Pose> pose_;
  double lag_ = 1;
  double timeout_ = 0.35;
  double odometry_floor_ = 0.005;
  double gnss_correlation_ = 1;

  SE3 T_body_imu_;
  SE3 T_imu_wheel_;
  Vector3 up_ = Vector3::UnitZ();  ///< In the IMU's frame, by the rig.
  std::vector<std::string> names_;
  std::optional<MotionAligner> aligner_;
  std::optional<Stamp> tick_ns_;
  std::deque<MotionAligner::Interval> intervals_;  ///< Until the IMU has passed their ends.
  ImuGuard guard_;
  const char* imu_fault_ = nullptr;  ///< Of its last sample.
  std::deque<std::pair<Stamp, Wheel>> wheels_;
  std::deque<PositionFix> fixes_;
  GnssFrame frame_;
  FaultLog faults_;

  std::optional<Chain> chain_;
  Stamp solved_ns_ = 0;
  std::optional<Stamp> released_ns_;
  Stamp measured_ns_ = 0;        ///< Of the last state that a sensor other than the IMU fitted.
  std::set<Stamp> doubtful_ns_;  ///< The states that no `good` input backs, or that inputs dispute.
  bool has_odometry_ = false;
  bool is_in_enu_ = false;
  std::optional<Stamp> refused_since_ns_;        ///< Of the fixes that fail the gate.
  std::deque<std::pair<Stamp, Estimate>> held_;  ///< Poses that wait for the heading.
  std::optional<SE3> T_output_world_;            ///< Fixed by the first pose that goes out.
};

}  // namespace plait::fusion

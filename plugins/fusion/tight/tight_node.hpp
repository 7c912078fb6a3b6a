#pragma once

#include <deque>
#include <optional>

#include <plait/cloud/scan_assembler.hpp>

#include "plugins/common/inertial/inertial_outputs.hpp"
#include "plugins/common/inertial/starter.hpp"
#include "plugins/common/inertial/visual_health.hpp"
#include "plugins/common/inertial/visual_update.hpp"
#include "plugins/common/mapping/top_view.hpp"
#include "plugins/common/node/odometry_reporter.hpp"
#include "plugins/fusion/fault_log.hpp"
#include "plugins/fusion/imu_guard.hpp"
#include "plugins/fusion/tight/scan_update.hpp"

namespace plait::fusion {

class TightNode {
 public:
  static constexpr About about{"tight", Role::odometry,
                               "One filter over LiDAR points, image features and an IMU, which "
                               "goes on with those that work"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  /// A scan, an image or both, which wait until the IMU has reached their end.
  struct Event {
    Stamp stamp_ns;
    Stamp end_ns;
    Ref<const Cloud> cloud{};
    std::optional<cloud::TimedPoints> gathered{};  ///< In place of the cloud's own points.
    SE3 T_imu_lidar{};
    bool is_frozen = false;
    bool is_first_gathered = false;  ///< The scan before it was only a part of one.
    std::optional<FeatureFrame> frame{};

    ScanUpdate::Scan scan() const {
      return {stamp_ns, gathered ? gathered->view() : cloud::ScanView::of(*cloud), T_imu_lidar};
    }
  };

  void receive_imu(const Context& context);
  void receive_event(const Context& context);
  void receive_cloud(const Context& context, Event& event);
  void handle(const Context& context, const Event& event);
  void try_to_start(const Context& context, const Event& event);
  void step(const Context& context, const Event& event);
  std::optional<ScanUpdate::Outcome> use_scan(const Context& context, const Event& event);
  Health health_at(const Event& event, const std::optional<ScanUpdate::Outcome>& scan,
                   bool has_weak_axes) const;
  bool use_frame(const FeatureFrame& frame, const inertial::ImuStatistics& samples);
  std::vector<inertial::ImuStep> steps_until(Stamp from_ns, Stamp to_ns) const;
  void emit_prediction(Stamp stamp_ns);
  void draw(const SE3& T_world_body, const SE3& T_imu_lidar);

  Input<Cloud> cloud_;
  Input<Tracks> tracks_;
  Input<Imu> imu_;
  Input<Rig> rig_;
  InertialOutputs outputs_;
  Output<Pose> imu_rate_pose_;
  mapping::OdometryOptions map_options_;
  VisualOptions visual_options_{.keyframes = 6, .max_landmarks = 20};

  SE3 T_body_imu_;
  ImuGuard guard_;
  FaultLog faults_;
  std::deque<Event> events_;
  Ref<const Cloud> last_cloud_;
  Stamp first_ns_ = stamp_start;
  Stamp imu_heard_ns_ = stamp_start;
  Stamp scan_heard_ns_ = stamp_start;

  static constexpr double start_patience = 4;
  Starter starter_{start_patience};
  StillImages still_;
  FeatureFrame last_frame_;
  std::optional<InertialFilter> filter_;
  bool knows_gravity_ = false;
  ScanUpdate scans_;
  cloud::ScanAssembler assembler_;
  OdometryReporter reporter_;
  VisualUpdate visual_;
  VisualHealth visual_health_;
  std::optional<TopView> top_view_;

  Stamp contradicted_ns_ = stamp_start;  ///< When a scan last contradicted the IMU.
  Stamp imu_barred_until_ns_ = stamp_start;
  bool has_reported_saturation_ = false;
  Stamp imu_gap_ns_ = stamp_start;  ///< The end of the last propagation that lacked the IMU.
  Stamp scan_used_ns_ = stamp_start;
  Stamp camera_used_ns_ = stamp_start;
  Health camera_health_ = Health::good;
  Vector3 rate_ = Vector3::Zero();  ///< Of turn, as the poses show it.
  Stamp rate_since_ns_ = 0;
  Stamp measured_ns_ = stamp_start;

  /// The last pose, and the filter's state carried on from there by the IMU alone.
  struct Prediction {
    Estimate pose;
    Stamp pose_ns;
    SE3 from;
    Matrix3 velocity_covariance;
    Stamp stamp_ns;
    inertial::NavState state;
  };
  std::optional<Prediction> prediction_;
};

}  // namespace plait::fusion

#pragma once

#include <optional>

#include <plait/cloud/scan_assembler.hpp>
#include <plait/inertial/saturation.hpp>
#include <plait/mapping/scan_to_map_odometry.hpp>
#include <plait/plait.hpp>

#include "plugins/common/files/cloud_writer.hpp"
#include "plugins/common/mapping/top_view.hpp"
#include "plugins/common/node/odometry_reporter.hpp"

namespace plait::lidar {

class OdometryNode {
 public:
  static constexpr About about{
      "odometry", Role::odometry,
      "Fast scan-to-map odometry for any LiDAR, helped by a gyro if there is one"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  void begin(const Context& context);
  void receive_gyro(const Context& context);
  void receive_cloud(const Context& context);
  void use_waiting(const Context& context);
  void use_scan(const Context& context, Stamp stamp_ns, const cloud::ScanView& scan);
  void locate(Stamp stamp_ns, const cloud::ScanView& scan);
  void explain_health(const Context& context, Stamp stamp_ns, const Estimate& motion);
  void draw();
  void save(const std::vector<Vector3>& points);

  Input<Cloud> cloud_;
  Input<Imu> imu_;
  Input<Cloud> map_;
  Input<Pose> map_origin_;
  Input<Rig> rig_;
  OdometryOutputs outputs_;
  mapping::OdometryOptions options_;
  bool saves_map_ = false;
  std::vector<double> start_pose_{0, 0, 0, 0, 0, 0};

  std::optional<mapping::ScanToMapOdometry> odometry_;
  inertial::GyroSaturation saturation_;
  cloud::ScanAssembler assembler_;
  OdometryReporter reporter_;
  SE3 T_body_lidar_;
  SE3 T_world_map_;

  /// A scan that waits for the gyro's samples until its end.
  Ref<const Cloud> waiting_;
  Stamp waiting_ns_ = 0;

  Ref<const Cloud> saved_map_;
  std::optional<CloudWriter> map_file_;
  std::optional<TopView> top_view_;
  bool has_reported_saturation_ = false;
  bool has_reported_loss_ = false;
  bool has_reported_weakness_ = false;
  int degraded_in_a_row_ = 0;
};

}  // namespace plait::lidar

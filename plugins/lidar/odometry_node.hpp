#pragma once

#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/files/cloud_writer.hpp"
#include "plugins/common/mapping/map_odometry.hpp"
#include "plugins/common/mapping/top_view.hpp"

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
  struct Scan {
    Stamp stamp_ns = 0;
    Ref<const Cloud> cloud;
    SE3 T_body_lidar;
  };

  void use_waiting(const Context& context);
  void localise(const Context& context, const Scan& scan);
  void draw();
  void save(const std::vector<Vector3>& points);

  Input<Cloud> cloud_;
  Input<Imu> imu_;
  Input<Cloud> map_;
  Input<Rig> rig_;
  OdometryOutputs outputs_;
  MapOptions options_;
  bool saves_map_ = false;
  std::vector<double> start_pose_{0, 0, 0, 0, 0, 0};

  MapOdometry odometry_;
  Scan waiting_;
  Ref<const Cloud> saved_map_;
  std::optional<CloudWriter> map_file_;
  std::optional<TopView> top_view_;
  SE3 T_world_map_;
  bool has_warned_ = false;
};

}  // namespace plait::lidar

#pragma once

#include <fmt/format.h>

#include <plait/plait.hpp>

#include "plugins/lidar/map_odometry.hpp"

namespace plait::lidar {

class OdometryNode {
 public:
  static constexpr About about{
      "odometry", Role::odometry,
      "Fast scan-to-map odometry for any LiDAR, helped by a gyro if there is one"};

  void declare(Declaration& node) {
    node.input(cloud_, "cloud", "The scans", {.sensor = "lidar"});
    node.input(imu_, "imu", "Predicts turns, and takes them out of the scans",
               {.timing = interval(0.25), .optional = true, .sensor = "imu"});
    declare_rig(node, rig_);
    outputs_.declare(node, {.own_bound = true});
    options_.range.declare(node);
    node.param(options_.voxel_size, "voxel_size",
               "About the width of the planes; 0 follows the scene",
               {.unit = "m", .min = 0, .max = 100});
    node.param(options_.loss_scale, "loss_scale",
               "Residuals beyond this count less and less, with voxels of 1 m",
               {.unit = "m", .min = 1e-4});
    options_.noise.declare(node);
  }

  void start(Context& context) { odometry_ = MapOdometry(options_, context.parallel()); }

  /// With a gyro, a scan waits for the next one: the samples until then reach past its end.
  void process(Context& context) {
    for (const auto sample : imu_.samples()) {
      const Quaternion R_lidar_imu = rig_->T_body(cloud_->frame).rotation().conjugate() *
                                     rig_->T_body(sample->frame).rotation();
      odometry_.gyro().add(sample.stamp_ns(), R_lidar_imu * sample->angular_velocity);
    }
    finish(context);
    waiting_ = {context.stamp_ns(), cloud_.sample().keep(), rig_->T_body(cloud_->frame)};
    if (!imu_ || cloud_->times.empty()) finish(context);
    outputs_.advance(context.stamp_ns());
  }

  void finish(const Context& context) {
    const auto [stamp_ns, cloud, T_body_lidar] = std::exchange(waiting_, {});
    if (!cloud) return;
    outputs_.emit(context, stamp_ns,
                  change_frame(T_body_lidar, odometry_.add(stamp_ns, ScanView::of(*cloud))));
    context.plot("Voxel size (m)", "", stamp_ns, odometry_.voxel_size());
    if (odometry_.gyro().disagrees() && !std::exchange(has_warned_, true))
      context.warn(complaint(odometry_.gyro().gain()));
  }

 private:
  struct Scan {
    Stamp stamp_ns = 0;
    Ref<const Cloud> cloud;
    SE3 T_body_lidar;
  };

  static std::string complaint(double gain) {
    const char* advice =
        "check the rotation between 'imu' and 'lidar' in the rig, which may be inverted or have "
        "its quaternion in "
        "another order, and their clocks; calibrate-gyro finds both";
    if (gain > 5) advice = "if it is in deg/s, use --set input.gyro_unit=deg/s";
    return fmt::format(
        "the gyro disagrees with the odometry's rotation, at {:.2g} times its size, and is not "
        "used while it does; {}",
        gain, advice);
  }

  Input<Cloud> cloud_;
  Input<Imu> imu_;
  Input<Rig> rig_;
  OdometryOutputs outputs_;
  MapOdometryOptions options_;

  MapOdometry odometry_;
  Scan waiting_;
  bool has_warned_ = false;
};

}  // namespace plait::lidar

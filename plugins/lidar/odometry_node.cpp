#include "plugins/lidar/odometry_node.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/rig_model.hpp"

namespace plait::lidar {

void OdometryNode::declare(Declaration& node) {
  node.input(cloud_, "cloud", "The scans", {.sensor = "lidar"});
  node.input(imu_, "imu", "Predicts turns, and takes them out of the scans",
             {.timing = interval(0.25), .optional = true, .sensor = "imu"});
  node.input(map_, "map", "A saved map to localise in; the poses are then in its frame",
             {.timing = latest(), .optional = true});
  declare_rig(node, rig_);
  outputs_.declare(node, {.own_bound = true});
  options_.declare(node);
  node.param(saves_map_, "save_map", "Whether to write map.ply");
  node.param(
      start_pose_, "start_pose",
      "About where the body starts in a saved map: x, y, z in m, then roll, pitch, yaw in deg");
}

void OdometryNode::start(Context& context) {
  if (start_pose_.size() != 6)
    throw InputError(fmt::format("start_pose takes x, y, z, roll, pitch and yaw, not {} numbers",
                                 start_pose_.size()));
  odometry_ = MapOdometry(options_, context.parallel());
  if (!saves_map_) return;
  map_file_.emplace(context.result_path("map.ply"), CloudFormat::ply);
  odometry_.map().on_forget = [this](const std::vector<Vector3>& points) { save(points); };
}

void OdometryNode::process(Context& context) {
  for (const auto sample : imu_.samples()) {
    const Quaternion R_lidar_imu =
        rig_->T_body(cloud_->frame).rotation().conjugate() * rig_->T_body(sample->frame).rotation();
    odometry_.gyro().add(sample.stamp_ns(), R_lidar_imu * sample->angular_velocity);
  }
  if (map_ && !saved_map_ && !outputs_.previous_ns()) {
    saved_map_ = map_.sample().keep();
    if (saved_map_->points.empty()) throw InputError("the saved map has no points");
    odometry_.map().load(saved_map_->points);
  }
  use_waiting(context);
  waiting_ = {context.stamp_ns(), cloud_.sample().keep(), rig_->T_body(cloud_->frame)};
  // Otherwise it waits for the next scan, which brings the gyro's samples until its end.
  if (!imu_ || cloud_->times.empty() ||
      odometry_.gyro().reaches(end_of(*cloud_, context.stamp_ns())))
    use_waiting(context);
  outputs_.advance(context.stamp_ns());
}

void OdometryNode::finish(Context& context) {
  use_waiting(context);
  if (top_view_) top_view_->show(context);
  if (!map_file_) return;
  if (saved_map_) map_file_->append(saved_map_->points);
  save(odometry_.map().points());
}

void OdometryNode::use_waiting(const Context& context) {
  const Scan scan = std::exchange(waiting_, {});
  if (!scan.cloud) return;
  if (saved_map_) {
    localise(context, scan);
  } else {
    if (!outputs_.previous_ns()) T_world_map_ = scan.T_body_lidar;
    const Estimate motion = odometry_.add(scan.stamp_ns, ScanView::of(*scan.cloud));
    outputs_.emit(context, scan.stamp_ns, change_frame(scan.T_body_lidar, motion));
  }
  draw();
  context.plot("Voxel size (m)", "", scan.stamp_ns, odometry_.map().voxel_size());
  if (odometry_.gyro().disagrees() && !std::exchange(has_warned_, true))
    context.warn(odometry_.gyro().complaint());
}

void OdometryNode::localise(const Context& context, const Scan& scan) {
  Estimate motion;
  Estimate pose;
  if (outputs_.previous_ns()) {
    MapOdometry::Match match =
        odometry_.match(scan.stamp_ns, ScanView::of(*scan.cloud), std::nullopt);
    pose = match.pose;
    motion = change_frame(scan.T_body_lidar, odometry_.accept(std::move(match)));
  } else {
    if (scan.cloud->points.empty()) return;
    const std::vector<double>& p = start_pose_;
    const SE3 rough(so3::from_roll_pitch_yaw(to_radians(p[3]), to_radians(p[4]), to_radians(p[5])),
                    {p[0], p[1], p[2]});
    pose = odometry_.locate(scan.stamp_ns, ScanView::of(*scan.cloud), rough * scan.T_body_lidar);
    if (pose.health == Health::lost)
      throw InputError(fmt::format(
          "the first scan does not fit the map near start_pose ({}); give one within a few metres "
          "and degrees, in the map's frame",
          fmt::join(p, ", ")));
  }
  outputs_.emit(context, scan.stamp_ns, motion, pose * Estimate{scan.T_body_lidar.inverse()});
}

void OdometryNode::draw() {
  const LocalMap& map = odometry_.map();
  if (map.empty()) return;
  if (!top_view_) top_view_.emplace(up_axis(*rig_), map.voxel_size() / 2);
  top_view_->add(map.sketch(), T_world_map_ * map.T_map_scan());
}

void OdometryNode::save(const std::vector<Vector3>& points) {
  std::vector<Point> placed;
  placed.reserve(points.size());
  for (const Vector3& point : points) placed.emplace_back((T_world_map_ * point).cast<float>());
  map_file_->append(placed);
}

}  // namespace plait::lidar

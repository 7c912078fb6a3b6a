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
  node.input(map_origin_, "map_origin", "Where the saved map's points are counted from",
             {.timing = latest(), .optional = true});
  declare_rig(node, rig_);
  outputs_.declare(node, {.own_bound = true});
  declare_odometry_options(node, options_);
  node.param(saves_map_, "save_map", "Whether to write map.ply");
  node.param(
      start_pose_, "start_pose",
      "About where the body starts in a saved map: x, y, z in m, then roll, pitch, yaw in deg");
}

void OdometryNode::start(Context& context) {
  if (start_pose_.size() != 6)
    throw InputError(fmt::format("start_pose takes x, y, z, roll, pitch and yaw, not {} numbers",
                                 start_pose_.size()));
  if (saves_map_) map_file_.emplace(context.result_path("map.ply"), CloudFormat::ply);
}

void OdometryNode::process(Context& context) {
  T_body_lidar_ = rig_->T_body(cloud_->frame);
  if (!odometry_) begin(context);
  if (map_ && !saved_map_ && !outputs_.previous_ns()) {
    saved_map_ = map_.sample().keep();
    if (saved_map_->points.empty()) throw InputError("the saved map has no points");
    T_world_map_ = map_origin_ ? map_origin_->transform() : SE3();
    if (map_file_) map_file_->set_origin(T_world_map_.translation());
  }
  receive_gyro(context);
  use_waiting(context);
  receive_cloud(context);
  outputs_.advance(context.stamp_ns());
}

void OdometryNode::finish(Context& context) {
  use_waiting(context);
  if (top_view_) top_view_->show(context);
  if (!map_file_ || !odometry_ || odometry_->map() == nullptr) return;
  if (saved_map_) map_file_->append(saved_map_->points);
  save(odometry_->map()->finest().points());
}

void OdometryNode::begin(const Context& context) {
  options_.up = T_body_lidar_.rotation().conjugate() * up_axis(*rig_);
  odometry_.emplace(options_, context.parallel());
  T_world_map_ = T_body_lidar_;
  if (map_file_)
    odometry_->on_forget = [this](const std::vector<Vector3>& points) { save(points); };
}

void OdometryNode::receive_gyro(const Context& context) {
  for (const auto sample : imu_.samples()) {
    const Quaternion R_lidar_imu =
        T_body_lidar_.rotation().conjugate() * rig_->T_body(sample->frame).rotation();
    const bool is_saturated = saturation_.add(sample->angular_velocity);
    odometry_->gyro().add(sample.stamp_ns(), R_lidar_imu * sample->angular_velocity, !is_saturated);
    if (!is_saturated || has_reported_saturation_) continue;
    has_reported_saturation_ = true;
    context.warn(saturation_.warning());
  }
}

void OdometryNode::receive_cloud(const Context& context) {
  using Kind = cloud::ScanAssembler::Kind;
  const Stamp stamp_ns = context.stamp_ns();
  const Kind kind = assembler_.add(stamp_ns, cloud::ScanView::of(*cloud_));
  if (kind == Kind::whole) {
    waiting_ = cloud_.sample().keep();
    waiting_ns_ = stamp_ns;
    // Otherwise it waits for the next scan, which brings the gyro's samples until its end.
    if (!imu_ || cloud_->times.empty() ||
        odometry_->gyro().reaches(cloud::end_of(*cloud_, stamp_ns)))
      use_waiting(context);
  } else if (kind == Kind::completes && assembler_.is_first_scan()) {
    context.info("each cloud covers a part of the view, so they are gathered into whole scans");
    const Stamp first_ns = assembler_.scan_start_ns();
    if (!saved_map_) odometry_->restart(first_ns, assembler_.scan(first_ns).view(), std::nullopt);
  } else if (kind == Kind::completes) {
    use_scan(context, stamp_ns, assembler_.scan(stamp_ns).view());
  }
}

void OdometryNode::use_waiting(const Context& context) {
  if (!waiting_) return;
  const Ref<const Cloud> scan = std::move(waiting_);
  waiting_ = {};
  use_scan(context, waiting_ns_, cloud::ScanView::of(*scan));
}

void OdometryNode::use_scan(const Context& context, Stamp stamp_ns, const cloud::ScanView& scan) {
  const bool is_first = !outputs_.previous_ns();
  constexpr std::size_t min_points_to_locate = 30;
  if (saved_map_ && is_first && scan.points.size() < min_points_to_locate) return;
  Estimate motion;
  if (saved_map_ && is_first) {
    locate(stamp_ns, scan);
  } else {
    motion = odometry_->add(stamp_ns, scan);
  }
  reporter_.add(context, *odometry_, scan, motion);
  if (reporter_.is_frozen()) motion.health = std::max(motion.health, Health::degraded);
  const Estimate body_motion = change_frame(T_body_lidar_, motion);
  if (saved_map_) {
    Estimate pose = Estimate{T_world_map_} * odometry_->pose() * Estimate{T_body_lidar_.inverse()};
    pose.health = std::max(pose.health, motion.health);
    outputs_.emit(context, stamp_ns, body_motion, pose);
  } else {
    outputs_.emit(context, stamp_ns, body_motion);
  }
  if (!is_first && !reporter_.is_frozen()) explain_health(context, stamp_ns, body_motion);
  if (odometry_->map() == nullptr || odometry_->pose().health == Health::lost) return;
  draw();
  context.plot("Voxel size (m)", "", stamp_ns, odometry_->map()->voxel_size());
}

void OdometryNode::locate(Stamp stamp_ns, const cloud::ScanView& scan) {
  const std::vector<double>& p = start_pose_;
  const SE3 T_world_body(
      so3::from_roll_pitch_yaw(to_radians(p[3]), to_radians(p[4]), to_radians(p[5])),
      {p[0], p[1], p[2]});
  const SE3 T_map_rough = T_world_map_.inverse() * T_world_body * T_body_lidar_;
  if (odometry_->locate(stamp_ns, scan, saved_map_->points, T_map_rough)) return;
  throw InputError(fmt::format(
      "the first scan does not fit the map near start_pose ({}); give one within a few metres "
      "and degrees, in the map's frame",
      fmt::join(p, ", ")));
}

void OdometryNode::explain_health(const Context& context, Stamp stamp_ns, const Estimate& motion) {
  constexpr int notable_degraded_count = 5;
  if (motion.health == Health::lost && !has_reported_loss_) {
    has_reported_loss_ = true;
    context.warn(
        fmt::format("the scan at stamp {} fits nowhere in the map, so its pose is a prediction",
                    format_stamp(stamp_ns)));
  }
  degraded_in_a_row_ = motion.health == Health::degraded ? degraded_in_a_row_ + 1 : 0;
  if (degraded_in_a_row_ < notable_degraded_count || has_reported_weakness_) return;
  has_reported_weakness_ = true;
  context.warn(
      fmt::format("the scans do not hold the pose at stamp {}: {}. The pipeline fused can hold it "
                  "with an IMU or a camera",
                  format_stamp(stamp_ns),
                  motion.weak_axes != 0 ? "they do not measure " + name_axes(motion.weak_axes)
                                        : "other poses fit as well"));
}

void OdometryNode::draw() {
  const mapping::LocalMap& map = *odometry_->map();
  if (!top_view_) top_view_.emplace(up_axis(*rig_), map.voxel_size() / 2);
  // The picture has no coordinates, so a far origin is left out.
  const SE3 T_view_map = saved_map_ ? SE3(T_world_map_.rotation(), Vector3::Zero()) : T_world_map_;
  top_view_->add_sample(map.last_scan()->points, T_view_map * map.last_scan()->T_map_scan);
}

void OdometryNode::save(const std::vector<Vector3>& points) {
  std::vector<Point> placed;
  placed.reserve(points.size());
  for (const Vector3& point : points)
    placed.emplace_back((T_world_map_ * point - map_file_->origin()).cast<float>());
  map_file_->append(placed);
}

}  // namespace plait::lidar

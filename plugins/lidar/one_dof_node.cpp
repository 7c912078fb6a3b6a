#include "plugins/lidar/one_dof_node.hpp"

#include <fmt/format.h>

#include "plugins/common/node/parameters.hpp"

namespace plait::lidar {

void OneDofNode::declare(Declaration& node) {
  node.input(cloud_, "cloud", "The scans", {.sensor = "lidar"});
  node.input(orientation_, "orientation",
             "From vision.relative_orientation. Without it, this is plain ICP",
             {.timing = interval(0.25), .optional = true});
  node.input(wheel_, "wheel", "A prior for the scale, in place of the last speed",
             {.timing = latest(0.25), .optional = true, .sensor = "wheel"});
  declare_rig(node, rig_);
  outputs_.declare(node);
  declare_range(node, options_.range);
  ScaleOptions& scale = options_.scale;
  node.param(options_.voxel_size, "voxel_size", "Thins the scans to one point in each such cube",
             {.unit = "m", .min = 0.005, .max = 10});
  node.choice(scale.metric, "metric", "The cost that the refinement minimises",
              {"point_to_plane", "point_to_point"});
  node.param(scale.hypotheses, "hypotheses", "The scales to try in each round of the grid search",
             {.min = 3, .max = 1000});
  node.param(options_.max_speed, "max_speed", "Bounds the search while there is no prior",
             {.unit = "m/s", .min = 0.01, .max = 1000});
  node.param(scale.outlier_distance, "outlier_distance", "Points further apart are no match",
             {.unit = "m", .min = 0.01, .max = 100});
  node.param(scale.min_facing, "min_facing",
             "Drops points whose normal has a smaller cosine with the direction",
             {.min = 0, .max = 0.99});
  node.param(options_.direction_weight, "direction_weight",
             "The penalty alpha on matches across the direction; 1 switches it off",
             {.min = 1, .max = 1e6});
  node.param(options_.final_step, "final_step",
             "Whether a last step corrects all three translations");
  node.param(scale.loss_scale, "loss_scale", "Residuals beyond this count less and less",
             {.unit = "m", .min = 1e-4});
  node.param(options_.max_disagreement_deg, "max_disagreement_deg",
             "If the scans would turn the camera's rotation by more, it is not used",
             {.unit = "deg", .min = 0, .max = 180});
  declare_noise(node, options_.noise);
  node.param(writes_costs_, "write_costs",
             "Whether to write each search's cost against the scale to scale_costs.csv");
}

void OneDofNode::start(Context& context) {
  odometry_ = OneDofOdometry(options_, context.parallel());
  outputs_.start(context, options_.range);
  if (!writes_costs_) return;
  costs_.emplace(context.result_path("scale_costs.csv")).append("time,scale,cost\n");
  odometry_.on_search = [this, &context](const ScaleSearch& search, double scale) {
    write_costs(context.stamp_ns(), search, scale);
  };
}

void OneDofNode::process(Context& context) {
  const Stamp stamp_ns = context.stamp_ns();
  const SE3 T_body_lidar = rig_->T_body(cloud_->frame);
  const MotionHints hints = hints_until(stamp_ns, T_body_lidar);
  const auto [motion, method] = odometry_.add(stamp_ns, cloud::ScanView::of(*cloud_), hints);
  outputs_.emit(context, cloud::ScanView::of(*cloud_), T_body_lidar, motion);

  using Method = OneDofOdometry::Method;
  const bool falls_back = method == Method::full;
  fallbacks_ += falls_back ? 1 : 0;
  if (!std::exchange(was_falling_back_, falls_back) && falls_back) {
    context.warn(hints.camera ? "the scans do not confirm the images, so it falls back to 6-DoF ICP"
                              : "the images give no orientation, so it falls back to 6-DoF ICP");
  }
  context.plot("Degrees of freedom left to ICP", "",
               std::array{1, 3, 6}.at(static_cast<std::size_t>(method)));
}

void OneDofNode::finish(Context& context) const {
  context.set_result("fallbacks", std::to_string(fallbacks_));
}

/// The camera may run at other stamps than the LiDAR, or faster. Its steps are joined as if its
/// speed were the same in each.
MotionHints OneDofNode::hints_until(Stamp stamp_ns, const SE3& T_body_lidar) {
  for (const auto step : orientation_.samples()) {
    Estimate motion = step->motion.estimate();
    const double seconds = to_seconds(step.stamp_ns() - step->motion.start_ns());
    motion.transform = {motion.transform.rotation(), seconds * motion.transform.translation()};
    camera_track_.add(step->motion.start_ns(), step.stamp_ns(), motion);
    camera_frame_ = step->frame;
  }
  const Stamp start_ns = outputs_.previous_ns().value_or(stamp_ns);
  const std::optional<Estimate> joined = camera_track_.between(start_ns, stamp_ns);
  camera_track_.forget_until(stamp_ns);

  MotionHints hints;
  if (wheel_) hints.speed = wheel_->linear_velocity.norm();
  if (!joined || !camera_frame_ || joined->health == Health::lost ||
      !joined->transform.log().allFinite())
    return hints;
  const Vector3& way = joined->transform.translation();
  const bool has_direction = way.norm() > to_seconds(stamp_ns - start_ns) / 2;
  hints.T_lidar_camera = T_body_lidar.inverse() * rig_->T_body(*camera_frame_);
  hints.camera = {
      {joined->transform.rotation(), has_direction ? way.normalized() : Vector3::Zero()},
      joined->covariance};
  return hints;
}

void OneDofNode::write_costs(Stamp stamp_ns, const ScaleSearch& search, double scale) {
  std::string rows;
  for (int step = -40; step <= 40; ++step) {
    const double tried = scale + 0.05 * step;
    rows += fmt::format("{},{:.4f},{:.4f}\n", format_stamp(stamp_ns), tried, search.cost(tried));
  }
  costs_->append(rows);
}

}  // namespace plait::lidar

#include "plugins/calibration/motion_node.hpp"

#include <fmt/format.h>

namespace plait::calibration {

void MotionNode::declare(Declaration& node) {
  node.input(motion_, "motion", "The odometry of the sensor to place, from that sensor alone");
  node.input(reference_, "reference", "The odometry of the sensor to place it against",
             {.optional = true});
  node.input(imu_, "imu", "A gyro, in place of the reference", {.optional = true});
  node.input(image_, "image", "Only for the report's picture",
             {.timing = nearest(0.05), .optional = true});
  node.input(cloud_, "cloud", "Only for the report's picture",
             {.timing = nearest(0), .optional = true});
  ports_.declare(node);
  node.param(frame_, "frame", "The sensor behind 'motion'");
  node.param(reference_frame_, "reference_frame", "The sensor behind 'reference'");
  node.param(options_.window, "window", "The length of the motions that are compared",
             {.unit = "s", .min = 0.01, .max = 60});
  node.param(options_.max_time_offset, "max_time_offset", "How far to search for the time offset",
             {.unit = "s", .min = 0, .max = 10});
  options_.solver.declare(node);
}

void MotionNode::start(Context& /*context*/) {
  has_gyro_ = imu_.edge_count() > 0;
  if (has_gyro_ && reference_.edge_count() > 0)
    throw InputError("wire either 'reference' or 'imu', not both");
  if (has_gyro_) reference_frame_ = "imu";
  if (frame_ == reference_frame_)
    throw InputError(fmt::format("both odometries are said to be of '{}'", frame_));
}

void MotionNode::process(Context& context) {
  ports_.keep_rig();
  if (!origin_ns_) origin_ns_ = context.stamp_ns();
  if (motion_) add_motion(motion_, frame_, spline_);
  if (reference_) add_motion(reference_, reference_frame_, reference_spline_);
  if (imu_) add_rate(context.stamp_ns(), imu_->angular_velocity);
  if (!motion_ || !image_ || !cloud_ || motion_->start_ns() == context.stamp_ns()) return;
  if (const double turn = motion_->transform().angle(); turn < overlay_turn_ / 2) {
    overlay_turn_ = turn;
    overlay_.emplace(ports_.rig().camera(image_->frame), *image_, cloud_->points);
  }
}

/// An odometry gives the body's motion, through the rig. Undoing that leaves no trace of the prior.
void MotionNode::add_motion(const Input<Motion>& input, const std::string& frame,
                            PoseSpline& spline) const {
  const Estimate own = change_frame(ports_.rig().T_body(Name(frame)).inverse(), input->estimate());
  const bool is_measured = own.health != Health::lost && own.transform.log().allFinite();
  spline.add(time_of(input->start_ns()), time_of(input.sample().stamp_ns()),
             is_measured ? std::optional(own.transform) : std::nullopt);
}

void MotionNode::add_rate(Stamp stamp_ns, const Vector3& rate) {
  constexpr double longest_gap = 0.15;
  if (!rate.allFinite()) return;
  const auto [last_ns, last_rate] =
      std::exchange(last_rate_, std::pair(stamp_ns, rate)).value_or(std::pair(stamp_ns, rate));
  const double seconds = to_seconds(stamp_ns - last_ns);
  const SE3 turn(so3::exp(seconds * (last_rate + rate) / 2), Vector3::Zero());
  reference_spline_.add(time_of(last_ns), time_of(stamp_ns),
                        seconds < longest_gap ? std::optional(turn) : std::nullopt);
}

void MotionNode::finish(Context& context) {
  if (reference_spline_.knots().empty())
    throw InputError("neither a reference odometry nor a gyro gave any motion to compare with");
  const SE3 prior = ports_.prior(reference_frame_, frame_);
  const HandEye result = calibrate_motion(reference_spline_, spline_, has_gyro_, prior, options_);
  ports_.publish(
      context, reference_frame_, frame_, result.solution, true,
      has_gyro_ ? "a gyro tells no translation; for the rest, record turns about all three axes"
                : "record turns about all three axes, at changing speeds");
  Vector2 squares = Vector2::Zero();
  for (const auto& [time, rotation, translation] : result.residuals) {
    const Stamp stamp_ns = *origin_ns_ + to_nanoseconds(time);
    context.plot("Rotation residual (°)", "", stamp_ns, to_degrees(rotation));
    if (!has_gyro_) context.plot("Translation residual (m)", "", stamp_ns, translation);
    squares += Vector2(to_degrees(rotation), translation).cwiseAbs2();
  }
  const Vector2 rms = (squares / result.residuals.size()).cwiseSqrt();
  context.set_result("rotation_rms_deg", fmt::to_string(rms[0]));
  context.set_result("translation_rms_m", has_gyro_ ? "null" : fmt::to_string(rms[1]));
  context.summarise("Residuals", fmt::format("{:.3f} deg{} RMS over {} windows", rms[0],
                                             has_gyro_ ? "" : fmt::format(" and {:.3f} m", rms[1]),
                                             result.residuals.size()));
  if (overlay_ && reference_frame_ == "camera" && frame_ == "lidar")
    overlay_->show(context, "The LiDAR over the image", {}, prior, result.solution.value.T_a_b);
}

}  // namespace plait::calibration

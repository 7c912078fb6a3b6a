#pragma once

#include <optional>

#include <plait/plait.hpp>

#include "plugins/vision/tracker.hpp"

namespace plait::vision {

class TrackerNode {
 public:
  static constexpr About about{
      "tracker", Role::processor,
      "Follows Harris corners by KLT, through one camera's images or a stereo pair's"};

  void declare(Declaration& node) {
    node.input(left_, "left", "The images of the only camera, or the left one",
               {.sensor = "camera"});
    node.input(right_, "right", "Those of the right camera",
               {.timing = nearest(0.01), .optional = true, .sensor = "camera_right"});
    node.input(imu_, "imu", "Tells where to look for the features in a fast turn",
               {.timing = interval(0.25), .optional = true, .sensor = "imu"});
    declare_rig(node, rig_);
    node.output(output_, "tracks", "The features of each image");
    node.param(max_features_, "max_features", "How many to follow", {.min = 1, .max = 10'000});
  }

  void process(Context& context) {
    // A camera that hangs repeats its last image, which would pass for a standstill.
    const Ref<const Image> last = std::exchange(last_image_, left_.sample().keep());
    if (last && std::ranges::equal(last->bytes, left_->bytes))
      return context.warn("passed over an image that is the same as the one before");
    const Camera& camera = rig_->camera(left_->frame);
    if (std::exchange(camera_, camera) != camera)
      tracker_.emplace(camera, max_features_, context.parallel());
    std::vector<Track> tracks =
        tracker_->add(to_grey(*left_, camera), turn_until(context.stamp_ns()));
    if (right_) {
      const Camera& right = rig_->camera(right_->frame);
      tracker_->match_right(to_grey(*right_, right), right,
                            rig_->T_body(left_->frame).inverse() * rig_->T_body(right_->frame),
                            tracks);
    }
    Ref<Tracks> message = output_.make(sized(&Tracks::tracks, tracks.size()));
    message->frame = left_->frame;
    if (right_) message->right_frame = right_->frame;
    std::ranges::copy(tracks, message->tracks.begin());
    output_.emit(context.stamp_ns(), std::move(message));
  }

 private:
  /// The mean rate does for a guess, bias and all.
  std::optional<Quaternion> turn_until(Stamp stamp_ns) {
    constexpr double fastest_rate = 20;
    const std::optional<Stamp> previous_ns = std::exchange(previous_ns_, stamp_ns);
    if (!imu_ || !previous_ns) return std::nullopt;
    Vector3 rate = Vector3::Zero();
    for (const auto sample : imu_.samples())
      rate += sample->angular_velocity / imu_.samples().size();
    if (!(rate.norm() < fastest_rate)) return std::nullopt;
    const Quaternion R_camera_imu =
        rig_->T_body(left_->frame).rotation().conjugate() * rig_->T_body(imu_->frame).rotation();
    return so3::exp(to_seconds(stamp_ns - *previous_ns) * (R_camera_imu * rate));
  }

  Input<Image> left_;
  Input<Image> right_;
  Input<Imu> imu_;
  Input<Rig> rig_;
  Output<Tracks> output_;
  std::size_t max_features_ = 150;

  std::optional<Camera> camera_;
  std::optional<Tracker> tracker_;
  std::optional<Stamp> previous_ns_;
  Ref<const Image> last_image_;
};

}  // namespace plait::vision

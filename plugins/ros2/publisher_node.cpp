#include "plugins/ros2/publisher_node.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/rig_file.hpp"
#include "plugins/common/ros/frames.hpp"

namespace plait::ros2 {

void PublisherNode::declare(Declaration& node) {
  node.input(pose_, "pose", "Goes to PREFIX/odometry, and to /tf", {.optional = true});
  node.input(streams_, "streams",
             "NODE.OUTPUT goes to PREFIX/NODE/OUTPUT, and input.OUTPUT to PREFIX/OUTPUT",
             {.optional = true, .many = true});
  node.input(rig_, "rig", "Names the body's frame",
             {.timing = latest(), .optional = true, .sensor = "rig"});
  network_.declare(node);
  node.param(prefix_, "prefix", "Of the topics' names");
  node.param(world_frame_, "world_frame", "The frame that the poses are in");
  node.param(body_frame_, "body_frame",
             "The frame that they are of; by default the rig's name for it");
  node.param(publishes_tf_, "tf", "Whether to publish the poses on /tf too");
}

void PublisherNode::start(Context& /*context*/) {
  if (!prefix_.empty() && (!prefix_.starts_with('/') || prefix_.ends_with('/')))
    throw InputError(
        fmt::format("the prefix '{}' must begin with a slash, and not end with one", prefix_));
  participant_.emplace(network_);
  if (pose_.edge_count() == 0) return;
  participant_->advertise({prefix_ + "/odometry", "nav_msgs/msg/Odometry"});
  if (publishes_tf_) participant_->advertise({"/tf", "tf2_msgs/msg/TFMessage"});
}

void PublisherNode::process(Context& context) {
  if (pose_) publish_pose(context.stamp_ns());
  for (std::size_t edge = 0; edge < streams_.edge_count(); ++edge) {
    for (const auto sample : streams_.samples(edge)) {
      const Ref<const AnyPayload> kept = sample.keep();
      const plait_message& message = *kept.message();
      const std::string type = fmt::format("{}/{}", message.type.name, message.type.version);
      if (type == fmt::format("{}/{}", Rig::type.name, Rig::type.version)) {
        publish_rig(*static_cast<const Rig*>(message.data));
        continue;
      }
      std::optional<ros::Encoded> encoded = ros::encode(message, sample.stamp_ns());
      if (!encoded)
        encoded = {payload_type, ros::Writer(ros::Encoding::cdr)
                                     .put(sample.stamp_ns())
                                     .text(type)
                                     .bytes({static_cast<const char*>(message.data), message.size})
                                     .take()};
      publish(prefix_ + ros::topic_of(streams_.edge_name(edge)), *encoded);
    }
  }
}

void PublisherNode::finish(Context& /*context*/) { participant_->flush(); }

void PublisherNode::publish_pose(Stamp stamp_ns) {
  if (body_frame_.empty()) body_frame_ = rig_ ? rig_->body.str() : "base_link";
  const Estimate pose = pose_->estimate();
  const auto before = std::exchange(previous_, std::pair(stamp_ns, pose.transform));
  const Vector6 twist = before ? Vector6((before->second.inverse() * pose.transform).log() /
                                         to_seconds(stamp_ns - before->first))
                               : Vector6::Zero();
  publish(prefix_ + "/odometry",
          ros::encode_odometry(pose, twist, stamp_ns, world_frame_, body_frame_));
  if (publishes_tf_)
    publish("/tf", ros::encode_transform(pose.transform, stamp_ns, world_frame_, body_frame_));
}

/// Ours holds all of it. The transforms and camera infos are for other programs.
void PublisherNode::publish_rig(const Rig& rig) {
  RigModel model = RigModel::of(rig);
  model.time_offsets_ns.clear();  // They are in the stamps by now.
  publish(prefix_ + rig_topic,
          {"std_msgs/msg/String",
           ros::Writer(ros::Encoding::cdr).text(to_rig_file(model, RigLayout::exact)).take()},
          true);
  publish("/tf_static", ros::encode_transforms(rig, 0), true);
  for (const Rig::CameraEntry& camera : rig.cameras)
    publish(fmt::format("{}/{}/camera_info", prefix_, camera.frame.view()),
            ros::encode_camera_info(camera, 0), true);
}

void PublisherNode::publish(const std::string& topic, const ros::Encoded& message,
                            bool is_latched) {
  participant_->publish({topic, message.type, true, is_latched}, message.bytes);
}

}  // namespace plait::ros2

#pragma once

#include <optional>

#include <plait/plait.hpp>

#include "plugins/common/ros/encode.hpp"
#include "plugins/ros2/dds.hpp"

namespace plait::ros2 {

class PublisherNode {
 public:
  static constexpr About about{"publisher", Role::sink,
                               "Publishes odometry, transforms and any streams to ROS 2"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  void publish_pose(Stamp stamp_ns);
  void publish_rig(const Rig& rig);
  void publish(const std::string& topic, const ros::Encoded& message, bool is_latched = false);

  Input<Pose> pose_;
  Input<AnyPayload> streams_;
  Input<Rig> rig_;
  Network network_;
  std::string prefix_ = "/plait";
  std::string world_frame_ = "odom";
  std::string body_frame_;
  bool publishes_tf_ = true;

  std::optional<Participant> participant_;
  std::optional<std::pair<Stamp, SE3>> previous_;
};

}  // namespace plait::ros2

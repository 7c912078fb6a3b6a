// The rig that ROS's transforms and camera infos describe.
#pragma once

#include <map>

#include "plugins/common/rig/rig_model.hpp"
#include "plugins/common/ros/decode.hpp"

namespace plait::ros {

/// The fixed transforms between frames.
class FrameTree {
 public:
  /// Takes a TFMessage. Those of /tf count if they are repeated unchanged, as old static publishers
  /// do it, and do not hang on the world.
  void add(Reader& message, bool is_static);

  std::optional<SE3> T_a_b(const std::string& a, const std::string& b) const;

 private:
  struct Edge {
    std::string parent;
    SE3 T_parent_child;
    bool is_repeated = false;
    bool has_moved = false;
  };

  const Edge* fixed_edge(const std::string& child) const;
  std::pair<std::string, SE3> from_root(std::string frame) const;

  std::map<std::string, Edge> static_;  ///< By child, as is the other.
  std::map<std::string, Edge> others_;
};

/// `frames` has ROS's name of the frame of each output. The body is the first of the LiDAR, the IMU
/// and the camera. The truth's frame becomes "base".
RigModel place_sensors(const FrameTree& tree, const std::map<std::string, std::string>& frames);

/// For "camera" first, and then "camera_right". `images` is their topic.
void add_camera(RigModel& rig, const std::string& frame, const std::string& images,
                const CameraInfo& info);

/// By ROS's convention it is beside the images, or beside the topic that they are a variant of.
std::optional<std::size_t> find_camera_info(const std::string& images,
                                            const std::vector<std::string>& info_topics);

bool sounds_like_truth(const std::string& topic);

/// The topic for an edge's stream: NODE.OUTPUT is /NODE/OUTPUT, and input.OUTPUT just /OUTPUT.
std::string topic_of(const std::string& edge_name);

}  // namespace plait::ros

// The rig that a bag's transforms and camera infos describe.
#pragma once

#include <map>

#include "plugins/common/rig/rig_model.hpp"
#include "plugins/recordings/bags/topics.hpp"

namespace plait::recordings {

/// The type of the channel in which the recorder keeps a rig, as the text of a rig file.
inline constexpr const char* rig_file_type = "plait.RigFile/1";

struct ChosenTopic {
  std::size_t index;
  std::string frame;  ///< ROS's name for it.
};

/// `chosen` is by output. The body is the truth's frame if the transforms reach it, and else the
/// first of the LiDAR, the IMU and the camera.
RigModel read_bag_rig(const std::shared_ptr<Bag>& bag, const std::string& bag_name,
                      const std::map<std::string, ChosenTopic>& chosen, const Notes& notes);

}  // namespace plait::recordings

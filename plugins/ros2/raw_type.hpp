// A DDS type whose samples are their own CDR, so that Cyclone carries any ROS message untouched.
#pragma once

#include <string>

struct ddsi_sertype;

namespace plait::ros2 {

/// For dds_create_topic_sertype, which takes it over. A sample to write or take is a std::string.
ddsi_sertype* make_raw_type(const std::string& name);

}  // namespace plait::ros2

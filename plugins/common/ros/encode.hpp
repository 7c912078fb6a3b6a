// Our standard messages as those of ROS 2, in CDR. Nothing of a measurement is lost.
#pragma once

#include <optional>
#include <string>

#include <plait/messages.hpp>

namespace plait::ros {

struct Encoded {
  std::string type;  ///< "sensor_msgs/msg/Imu"
  std::string bytes;
};

/// Nothing for a type that ROS has no message for. Throws an InputError for a stamp after 2038.
std::optional<Encoded> encode(const plait_message& message, Stamp stamp_ns);

/// `twist` is in the body's frame.
Encoded encode_odometry(const Estimate& T_world_body, const Vector6& twist, Stamp stamp_ns,
                        std::string_view world, std::string_view body);
Encoded encode_transform(const SE3& T_parent_child, Stamp stamp_ns, std::string_view parent,
                         std::string_view child);

/// The rig's frames, for /tf_static.
Encoded encode_transforms(const Rig& rig, Stamp stamp_ns);
Encoded encode_camera_info(const Rig::CameraEntry& entry, Stamp stamp_ns);

/// The text of a type's .msg file and those of the types within it, as MCAP's "ros2msg" has them.
std::string definition_of(const std::string& type);

}  // namespace plait::ros

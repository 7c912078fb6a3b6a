// The standard ROS messages, from either encoding. Faults are InputErrors without a place.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <plait/messages.hpp>
#include <plait/ports.hpp>

#include "plugins/common/ros/wire.hpp"
#include "plugins/common/source/point_decoder.hpp"

namespace plait::ros {

enum class Kind {
  other,
  point_cloud,
  livox_cloud,
  laser_scan,
  image,
  compressed_image,
  camera_info,
  imu,
  fix,
  odometry,
  pose,
  pose_with_covariance,
  transform,
  transforms,
  raw_packets
};

/// Of "sensor_msgs/Imu" or "sensor_msgs/msg/Imu".
Kind kind_of(std::string_view type);
inline bool has_header(Kind kind) {
  return kind != Kind::other && kind != Kind::transforms && kind != Kind::raw_packets;
}

struct Header {
  Stamp stamp_ns = 0;
  std::string frame;  ///< Without a leading slash.
};

Header read_header(Reader& reader);

// The rest read what follows the header.

/// Refers to the message's bytes, or else to its own.
struct Points {
  PointRecords records;
  std::string storage{};
  std::optional<Stamp> time_base_ns{};

  Points(Kind kind, Reader& reader);
  Points(const Points&) = delete;
  Points& operator=(const Points&) = delete;

 private:
  void read_point_cloud(Reader& reader);
  void read_livox(Reader& reader);
  void read_laser_scan(Reader& reader);
};

/// Whether an Image or a CompressedImage holds depths.
bool is_depth_image(Kind kind, Reader reader);

/// Colour that is not plain RGB or BGR becomes grey.
Ref<Image> read_image(Kind kind, Reader& reader, const Output<Image>& port,
                      const std::string& frame);

struct CameraInfo {
  Camera raw;
  Camera rectified;
  Quaternion R_rectified_raw;
  double baseline = 0;  ///< Of a right camera.
};
CameraInfo read_camera_info(Reader& reader);

Imu read_imu(Reader& reader);

/// Nothing without a fix.
std::optional<Gnss> read_fix(Reader& reader);

struct Placed {
  std::string child;  ///< Empty if the message does not say.
  SE3 pose;
};

/// Of an Odometry, a stamped pose or a TransformStamped.
Placed read_pose(Kind kind, Reader& reader);

/// Of an Odometry.
Wheel read_twist(Reader& reader);

}  // namespace plait::ros

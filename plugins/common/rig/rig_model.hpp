#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <plait/messages.hpp>
#include <plait/ports.hpp>

namespace plait {

/// A rig that can be edited, unlike its message.
struct RigModel {
  std::string body;
  std::map<std::string, SE3> T_body_frames{};  ///< Without the body itself.
  std::map<std::string, Camera> cameras{};
  std::map<std::string, ImuNoise> imus{};
  std::map<std::string, Stamp> time_offsets_ns{};

  std::optional<SE3> T_body(const std::string& frame) const;
  Stamp time_offset_ns(const std::string& frame) const;

  /// Makes another of its frames the body.
  void move_body(const std::string& frame);

  /// Moves frame b against all others, so that T_a_b holds. A stereo pair moves as one.
  void place(const std::string& a, const std::string& b, const SE3& T_a_b);

  static RigModel of(const Rig& rig);
  Ref<Rig> to_message(const Output<Rig>& output) const;
};

/// The frames of the sensors that sources offer.
inline const std::vector<std::string> sensor_frames{"lidar", "camera", "camera_right",
                                                    "imu",   "gnss",   "wheel"};

/// The axis of the body that is nearest to up, with its sign, if the camera or LiDAR is upright.
Vector3 up_axis(const Rig& rig);

/// The rotation nearest to a matrix that is one but for rounding, or else nothing.
std::optional<Quaternion> repair_rotation(const Matrix3& matrix);
std::optional<Quaternion> repair_rotation(const Quaternion& quaternion);

}  // namespace plait

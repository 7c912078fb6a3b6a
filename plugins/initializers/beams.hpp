#pragma once

#include <deque>
#include <span>
#include <vector>

#include <plait/features.hpp>

#include "plugins/common/cloud/gimbal_track.hpp"

namespace plait::initializers {

struct Beam {
  Vector3 origin;
  Vector3 point;
};

/// The recent beams of a spinning or nodding LiDAR that point about where the camera looks. Each is
/// placed by the filter's pose at its own time, which takes the motion out.
class BeamHistory {
 public:
  void declare(Declaration& node);

  /// First in `process`. Keeps the lines of the last `seconds`, or of whole scans the last one.
  void receive(Stamp stamp_ns, const InitializerPorts& ports, double seconds);

  /// In the camera's current frame.
  std::vector<Beam> beams() const;
  const SE3& T_camera_lidar() const { return T_camera_lidar_; }
  std::size_t beams_seen() const { return beams_seen_; }

 private:
  struct Scan {
    Stamp stamp_ns;
    std::vector<Beam> beams;  ///< In the world.
  };

  SE3 camera_pose_at(Stamp stamp_ns) const;
  Scan place(const Cloud& cloud, Stamp stamp_ns, const Camera& camera) const;

  Input<Cloud> cloud_;
  Input<Gimbal> gimbal_input_;
  GimbalTrack gimbal_;
  SE3 T_camera_lidar_;
  std::deque<std::pair<Stamp, SE3>> poses_;
  std::deque<Scan> scans_;
  Stamp last_scan_ns_ = stamp_start;
  std::size_t beams_seen_ = 0;
};

}  // namespace plait::initializers

#include "plugins/initializers/beams.hpp"

#include <plait/cloud/scan.hpp>

namespace plait::initializers {
namespace {

/// Cameras and LiDARs that are triggered together differ by less.
constexpr Stamp same_time_ns = 20'000'000;
constexpr Stamp oldest_whole_scan_ns = 150'000'000;

}  // namespace

void BeamHistory::declare(Declaration& node) {
  node.input(cloud_, "cloud", "A spinning LiDAR's scans, or a nodding one's lines",
             {.timing = interval(to_seconds(same_time_ns)), .optional = true, .sensor = "lidar"});
  GimbalTrack::declare(node, gimbal_input_);
}

void BeamHistory::receive(Stamp stamp_ns, const InitializerPorts& ports, double seconds) {
  poses_.emplace_back(stamp_ns, unpack(ports.candidates().T_world_camera));
  if (poses_.size() > 4) poses_.pop_front();
  gimbal_.add(gimbal_input_);
  const Stamp oldest_ns =
      stamp_ns - (gimbal_.empty() ? oldest_whole_scan_ns : to_nanoseconds(seconds));
  for (const auto cloud : cloud_.samples()) {
    // A line waits for the gimbal's angles.
    const bool is_early = !gimbal_.empty() && cloud.stamp_ns() > stamp_ns;
    if (cloud.stamp_ns() <= last_scan_ns_ || cloud.stamp_ns() < oldest_ns || is_early) continue;
    last_scan_ns_ = cloud.stamp_ns();
    T_camera_lidar_ =
        ports.rig().T_body(ports.candidates().frame).inverse() * ports.rig().T_body(cloud->frame);
    if (gimbal_.empty()) scans_.clear();
    beams_seen_ +=
        scans_.emplace_back(place(*cloud, cloud.stamp_ns(), ports.camera())).beams.size();
  }
  while (!scans_.empty() && scans_.front().stamp_ns < oldest_ns) scans_.pop_front();
  gimbal_.forget_before(stamp_ns);
}

/// Beyond the poses, the camera keeps its velocity.
SE3 BeamHistory::camera_pose_at(Stamp stamp_ns) const {
  if (poses_.size() == 1) return poses_[0].second;
  const auto after = std::find_if(poses_.begin() + 1, poses_.end() - 1,
                                  [&](const auto& pose) { return pose.first >= stamp_ns; });
  const auto& [before_ns, before] = *(after - 1);
  return interpolate(before, after->second,
                     to_seconds(stamp_ns - before_ns) / to_seconds(after->first - before_ns));
}

BeamHistory::Scan BeamHistory::place(const Cloud& cloud, Stamp stamp_ns,
                                     const Camera& camera) const {
  constexpr Stamp same_pose_ns = 100'000;
  constexpr double margin = to_radians(8);
  cloud::ScanView::of(cloud);
  const double half_width =
      std::atan(camera.unproject({0, camera.cy}).value_or(Vector3(10, 0, 1)).head<2>().norm());
  const double least_cosine = std::cos(std::min(1.3 * half_width + margin, to_radians(88)));
  const Point ahead =
      (T_camera_lidar_ * gimbal_.T_base_scanner(stamp_ns)).rotation_matrix().row(2).cast<float>();
  Scan scan{stamp_ns, {}};
  std::optional<Stamp> pose_ns;
  SE3 T_world_scanner;
  for (std::size_t i = 0; i < cloud.points.size(); ++i) {
    if (ahead.dot(cloud.points[i]) < least_cosine * cloud.points[i].norm()) continue;
    const Stamp point_ns =
        std::clamp(cloud::time_of(cloud, stamp_ns, i), stamp_ns - oldest_whole_scan_ns,
                   stamp_ns + oldest_whole_scan_ns);
    if (!pose_ns || std::abs(point_ns - *pose_ns) > same_pose_ns)
      T_world_scanner = camera_pose_at(*(pose_ns = point_ns)) * T_camera_lidar_ *
                        gimbal_.T_base_scanner(point_ns);
    scan.beams.push_back(
        {T_world_scanner.translation(), T_world_scanner * cloud.points[i].cast<double>()});
  }
  return scan;
}

std::vector<Beam> BeamHistory::beams() const {
  const auto T_camera_world = poses_.back().second.inverse().isometry();
  std::vector<Beam> all;
  for (const Scan& scan : scans_) {
    for (const auto& [origin, point] : scan.beams)
      all.push_back({T_camera_world * origin, T_camera_world * point});
  }
  return all;
}

}  // namespace plait::initializers

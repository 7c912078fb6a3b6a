shipped_plugin(lidar
  loam_features.cpp loam_matcher.cpp loam_odometry.cpp rings.cpp scan_to_map.cpp voxel_plane_map.cpp
  LIBRARIES plait_cloud plait_motion plait_registration)

shipped_plugin(lidar
  loam_features.cpp loam_matcher.cpp loam_odometry.cpp nodding_node.cpp odometry_node.cpp
  one_dof_node.cpp one_dof_odometry.cpp rings.cpp scale_search.cpp scan_to_map.cpp
  surface_points.cpp voxel_plane_map.cpp
  LIBRARIES plait_files plait_gimbal plait_node plait_rig plait_top_view)

shipped_plugin(lidar
  loam_features.cpp loam_matcher.cpp loam_odometry.cpp nodding_node.cpp one_dof_node.cpp
  one_dof_odometry.cpp rings.cpp scale_search.cpp scan_to_map.cpp surface_points.cpp
  voxel_plane_map.cpp
  gyro_aid.cpp map_odometry.cpp point_map.cpp quick_thin.cpp sweep_fit.cpp
  LIBRARIES plait_cloud plait_files plait_motion plait_navigation plait_registration)
set_target_properties(plait_lidar PROPERTIES UNITY_BUILD_BATCH_SIZE 11)

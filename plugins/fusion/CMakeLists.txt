shipped_plugin(fusion
  covariance_intersection.cpp fault_log.cpp imu_guard.cpp motion_aligner.cpp
  smoother/chain.cpp smoother/factors.cpp smoother/gnss_frame.cpp smoother/smoother_node.cpp
  tight/scan_update.cpp tight/starts.cpp tight/tight_node.cpp
  LIBRARIES plait_mapping plait_rig plait_ceres PkgConfig::geographiclib)

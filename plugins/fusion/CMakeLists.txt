plait_library(plait_smoothing smoother/chain.cpp smoother/factors.cpp smoother/gnss_frame.cpp
  LIBRARIES plait_ceres plait_navigation PkgConfig::geographiclib)

shipped_plugin(fusion
  covariance_intersection.cpp fault_log.cpp imu_guard.cpp motion_aligner.cpp
  smoother/smoother_node.cpp tight/scan_update.cpp tight/starts.cpp tight/tight_node.cpp
  LIBRARIES plait_node plait_rig plait_smoothing plait_top_view)

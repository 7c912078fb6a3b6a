shipped_plugin(fusion covariance_intersection.cpp motion_aligner.cpp
  LIBRARIES plait_motion plait_registration plait_rig)

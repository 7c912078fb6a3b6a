shipped_plugin(vision
  affine_patch.cpp feature_matcher.cpp orb.cpp patch.cpp relative_orientation.cpp stereo_frame.cpp
  stereo_motion.cpp stereo_odometry.cpp stereo_rig.cpp stereo_tracking.cpp tracker.cpp
  LIBRARIES plait::registration plait_opencv)

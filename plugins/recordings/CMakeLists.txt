shipped_plugin(recordings
  kitti_calibration.cpp kitti_frames.cpp kitti_odometry.cpp kitti_raw.cpp recording.cpp
  trajectory_file.cpp
  LIBRARIES plait_image plait_source plait_table)

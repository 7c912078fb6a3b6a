find_library(LZF_LIBRARY lzf REQUIRED)

shipped_plugin(recordings
  cloud_file.cpp euroc.cpp file_series.cpp folder.cpp kitti_calibration.cpp kitti_frames.cpp
  kitti_odometry.cpp kitti_raw.cpp recording.cpp sensor_tables.cpp stream_choice.cpp trajectory_file.cpp
  LIBRARIES plait_image plait_source plait_table ${LZF_LIBRARY})

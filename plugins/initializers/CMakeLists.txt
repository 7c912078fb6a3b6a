shipped_plugin(initializers
  beams.cpp delayed.cpp iteration_picture.cpp lidar_nodes.cpp range_image.cpp scale_tuning.cpp
  LIBRARIES plait::registration plait_gimbal plait_image plait_opencv)

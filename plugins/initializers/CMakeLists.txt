shipped_plugin(initializers
  beams.cpp delayed.cpp iteration_picture.cpp lidar_nodes.cpp range_image.cpp scale_tuning.cpp
  LIBRARIES plait_cloud plait_image plait_opencv)

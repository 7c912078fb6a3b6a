shipped_plugin(output euroc_node.cpp kitti_node.cpp map_node.cpp top_view.cpp
  LIBRARIES plait_cloud plait_files plait_image plait_rig)

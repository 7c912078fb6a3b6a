shipped_plugin(output euroc_node.cpp kitti_node.cpp map_node.cpp
  LIBRARIES plait::registration plait_files plait_image plait_rig plait_top_view)

shipped_plugin(inertial bearing_slam.cpp ins_node.cpp slam_node.cpp vio_node.cpp LIBRARIES plait_navigation)

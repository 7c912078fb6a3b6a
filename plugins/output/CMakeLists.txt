shipped_plugin(output cloud_file.cpp map_node.cpp LIBRARIES plait_cloud plait_files)

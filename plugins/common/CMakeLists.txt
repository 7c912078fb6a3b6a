# Code that several plugins need, by subject. Each plugin links its own copy.
find_package(nanoflann REQUIRED)
find_package(tsl-robin-map REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(spng REQUIRED IMPORTED_TARGET GLOBAL spng)

plait_library(plait_cloud cloud/kd_tree.cpp cloud/scan.cpp
  LIBRARIES nanoflann::nanoflann tsl::robin_map)
plait_library(plait_files files/pose_text.cpp files/result_file.cpp)
plait_library(plait_image image/png.cpp LIBRARIES PkgConfig::spng)
plait_library(plait_motion motion/motion_track.cpp)
plait_library(plait_registration registration/least_squares.cpp registration/plane_alignment.cpp)
plait_library(plait_rig rig/json_fields.cpp rig/rig_file.cpp rig/rig_model.cpp)
plait_library(plait_source source/player.cpp LIBRARIES plait_rig)
plait_library(plait_table table/numbers.cpp table/table_reader.cpp)

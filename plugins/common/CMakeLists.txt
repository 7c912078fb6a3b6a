# Code that several plugins need, by subject. Each plugin links its own copy.
find_package(PkgConfig REQUIRED)
foreach(package spng libturbojpeg yaml-cpp libdeflate liblz4 libzstd sqlite3 geographiclib)
  pkg_check_modules(${package} REQUIRED IMPORTED_TARGET GLOBAL ${package})
endforeach()

plait_library(plait_gimbal cloud/gimbal_track.cpp LIBRARIES plait::cloud)
plait_library(plait_files files/cloud_writer.cpp files/pose_text.cpp files/result_file.cpp)
plait_library(plait_image image/codecs.cpp LIBRARIES PkgConfig::spng PkgConfig::libturbojpeg)
plait_library(plait_navigation
  inertial/filter.cpp inertial/inertial_outputs.cpp inertial/inertial_ports.cpp
  inertial/landmarks.cpp inertial/moving_start.cpp inertial/rest.cpp inertial/sightings.cpp
  inertial/starter.cpp inertial/track_fit.cpp inertial/visual_health.cpp inertial/visual_update.cpp
  LIBRARIES plait::inertial plait::registration)
plait_library(plait_node node/odometry_reporter.cpp node/scan_warnings.cpp node/verified_outputs.cpp
  LIBRARIES plait::mapping)
plait_library(plait_rig
  rig/calibration_file.cpp rig/json_fields.cpp rig/rig_file.cpp rig/rig_model.cpp rig/rig_text.cpp
  rig/yaml_tree.cpp
  LIBRARIES plait_table PkgConfig::yaml-cpp)
plait_library(plait_ros ros/decode.cpp ros/decode_image.cpp ros/encode.cpp ros/frames.cpp
  LIBRARIES plait_image plait_source)
plait_library(plait_source
  source/imu_units.cpp source/player.cpp source/point_decoder.cpp source/point_records.cpp
  source/point_times.cpp source/sequencer.cpp source/stream_choice.cpp source/stream_cursor.cpp
  source/stream_facts.cpp
  LIBRARIES plait::cloud plait_rig)
plait_library(plait_table table/columns.cpp table/numbers.cpp table/table_reader.cpp)
plait_library(plait_top_view mapping/top_view.cpp LIBRARIES plait_image)

# Debian's OpenCVConfig.cmake comes only with the whole of OpenCV, VTK and Qt included.
find_path(OPENCV_INCLUDE_DIR opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
plait_library(plait_opencv image/grey_image.cpp)
target_include_directories(plait_opencv SYSTEM PUBLIC ${OPENCV_INCLUDE_DIR})
foreach(module core imgproc features2d calib3d video)
  find_library(OPENCV_${module}_LIBRARY opencv_${module} REQUIRED)
  target_link_libraries(plait_opencv PUBLIC ${OPENCV_${module}_LIBRARY})
endforeach()

# Debian's CeresConfig.cmake fails where libc++ is installed, over a libunwind that Ceres does not use.
find_path(CERES_INCLUDE_DIR ceres/ceres.h REQUIRED)
find_library(CERES_LIBRARY ceres REQUIRED)
find_library(GLOG_LIBRARY glog REQUIRED)
add_library(plait_ceres INTERFACE)
target_include_directories(plait_ceres SYSTEM INTERFACE ${CERES_INCLUDE_DIR})
target_link_libraries(plait_ceres INTERFACE ${CERES_LIBRARY} ${GLOG_LIBRARY})

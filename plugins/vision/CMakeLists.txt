# Debian's OpenCVConfig.cmake comes only with the whole of OpenCV, VTK and Qt included.
find_path(OPENCV_INCLUDE_DIR opencv2/core.hpp PATH_SUFFIXES opencv4 REQUIRED)
add_library(plait_opencv INTERFACE)
target_include_directories(plait_opencv SYSTEM INTERFACE ${OPENCV_INCLUDE_DIR})
foreach(module core imgproc features2d calib3d video)
  find_library(OPENCV_${module}_LIBRARY opencv_${module} REQUIRED)
  target_link_libraries(plait_opencv INTERFACE ${OPENCV_${module}_LIBRARY})
endforeach()

shipped_plugin(vision
  feature_matcher.cpp grey_image.cpp orb.cpp patch.cpp relative_orientation.cpp stereo_frame.cpp
  stereo_motion.cpp stereo_odometry.cpp stereo_rig.cpp stereo_tracking.cpp
  LIBRARIES plait_motion plait_opencv plait_registration)

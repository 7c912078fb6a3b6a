# The algorithms, on Eigen types. They know no node, port or parameter.
find_package(nanoflann REQUIRED)
find_package(tsl-robin-map REQUIRED GLOBAL)

# sdk_library(NAME SOURCE... [LIBRARIES LIBRARY...]): the target plait::NAME, from NAME/src, with
# the headers <plait/NAME/...>.
function(sdk_library name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "LIBRARIES")
  list(TRANSFORM arg_UNPARSED_ARGUMENTS PREPEND ${name}/src/)
  plait_library(plait_sdk_${name} ${arg_UNPARSED_ARGUMENTS} LIBRARIES ${arg_LIBRARIES})
  target_include_directories(plait_sdk_${name} PUBLIC ${name}/include)
  add_library(plait::${name} ALIAS plait_sdk_${name})
endfunction()

sdk_library(cloud
  body_filter.cpp fast_downsample.cpp kd_tree.cpp range_image.cpp scan.cpp scan_assembler.cpp
  voxel_map.cpp
  LIBRARIES nanoflann::nanoflann tsl::robin_map)
sdk_library(inertial imu_buffer.cpp saturation.cpp strapdown.cpp)
sdk_library(registration
  corner_planes.cpp correlative_search.cpp least_squares.cpp motion_track.cpp plane_alignment.cpp
  scan_registration.cpp verification.cpp
  LIBRARIES plait::cloud)
sdk_library(mapping
  global_search.cpp gyro_aid.cpp local_map.cpp motion_predictor.cpp motion_verifier.cpp
  pose_search.cpp scan_matcher.cpp scan_to_map_odometry.cpp
  LIBRARIES plait::inertial plait::registration)

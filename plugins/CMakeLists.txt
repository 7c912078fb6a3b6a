add_subdirectory(common)

# shipped_plugin(NAME SOURCE... [LIBRARIES LIBRARY...]), in the plugin's folder.
#
# The sources become the static library plait_NAME, which tests link too. The folder's plugin.cpp
# exports the nodes, in the same way as a third party's would.
function(shipped_plugin name)
  plait_library(plait_${name} ${ARGN})
  plait_add_plugin(${name} plugin.cpp LIBRARIES plait_${name} OUTPUT_DIRECTORY ${PLAIT_PLUGIN_DIR})
  if(NOT PLAIT_SANITIZE)
    target_link_options(${name}_plugin PRIVATE LINKER:--no-undefined)
  endif()
  install(TARGETS ${name}_plugin DESTINATION lib/plait)
  add_dependencies(shipped_plugins ${name}_plugin)
endfunction()

add_custom_target(shipped_plugins)

add_subdirectory(calibration)
add_subdirectory(fusion)
add_subdirectory(inertial)
add_subdirectory(initializers)
add_subdirectory(lidar)
add_subdirectory(open3d)
add_subdirectory(output)
add_subdirectory(python)
add_subdirectory(recordings)
add_subdirectory(ros2)
add_subdirectory(simulator)
add_subdirectory(video)
add_subdirectory(vision)

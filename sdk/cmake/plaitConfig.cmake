# find_package(plait) gives plait_add_plugin(), and the targets plait::abi and plait::sdk.
get_filename_component(plait_PREFIX ${CMAKE_CURRENT_LIST_DIR}/../../.. ABSOLUTE)
set(plait_INCLUDE_DIR ${plait_PREFIX}/include)
include(${CMAKE_CURRENT_LIST_DIR}/PlaitPlugin.cmake)

cmake_minimum_required(VERSION 3.25)
project(gate VERSION 1.0 LANGUAGES CXX)

set(PLAIT_SDK ${CMAKE_CURRENT_SOURCE_DIR}/../../sdk CACHE PATH "The folder sdk of a Plait checkout")
add_subdirectory(${PLAIT_SDK} plait_sdk)

plait_add_plugin(gate gate.cpp)

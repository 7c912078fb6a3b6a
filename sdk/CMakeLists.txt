# The SDK is headers only. A plugin's project can add this folder by itself.
find_package(Eigen3 3.4 REQUIRED NO_MODULE GLOBAL)
find_package(nlohmann_json 3.11 REQUIRED GLOBAL)

add_library(plait_sdk INTERFACE)
add_library(plait::sdk ALIAS plait_sdk)
target_include_directories(plait_sdk INTERFACE ${CMAKE_CURRENT_SOURCE_DIR}/include)
target_compile_features(plait_sdk INTERFACE cxx_std_20)
target_link_libraries(plait_sdk INTERFACE Eigen3::Eigen nlohmann_json::nlohmann_json)

include(cmake/PlaitPlugin.cmake)

# plait::abi is the C headers, which need nothing. plait::sdk is all, for a project with C++.
if(NOT TARGET plait::abi)
  add_library(plait_abi INTERFACE)
  add_library(plait::abi ALIAS plait_abi)
  target_include_directories(plait_abi INTERFACE ${plait_INCLUDE_DIR})
endif()
if(CMAKE_CXX_COMPILER_LOADED AND NOT TARGET plait::sdk)
  find_package(Eigen3 3.4 REQUIRED NO_MODULE GLOBAL)
  find_package(nlohmann_json 3.11 REQUIRED GLOBAL)
  add_library(plait_sdk INTERFACE)
  add_library(plait::sdk ALIAS plait_sdk)
  target_compile_features(plait_sdk INTERFACE cxx_std_20)
  target_link_libraries(plait_sdk INTERFACE plait::abi Eigen3::Eigen nlohmann_json::nlohmann_json)
endif()

# plait_add_plugin(NAME SOURCE... [LIBRARIES LIBRARY...] [OUTPUT_DIRECTORY DIR])
#
# Builds NAME.so, whose node types a pipeline calls NAME.node. The CMake target is NAME_plugin.
function(plait_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "OUTPUT_DIRECTORY" "LIBRARIES")
  set(target ${name}_plugin)
  add_library(${target} MODULE ${arg_UNPARSED_ARGUMENTS})
  target_link_libraries(${target} PRIVATE plait::abi $<TARGET_NAME_IF_EXISTS:plait::sdk> ${arg_LIBRARIES})
  target_compile_definitions(${target} PRIVATE PLAIT_PLUGIN_VERSION="${PROJECT_VERSION}")

  # Hidden visibility leaves the standard library's templates exported; the script hides those too.
  set(exports ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/plugin.map)
  target_link_options(${target} PRIVATE LINKER:--version-script=${exports})
  set_target_properties(${target} PROPERTIES
    OUTPUT_NAME ${name} PREFIX "" LINK_DEPENDS ${exports}
    C_VISIBILITY_PRESET hidden CXX_VISIBILITY_PRESET hidden VISIBILITY_INLINES_HIDDEN ON)
  if(arg_OUTPUT_DIRECTORY)
    set_target_properties(${target} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${arg_OUTPUT_DIRECTORY})
  endif()
endfunction()

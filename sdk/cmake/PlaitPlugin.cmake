# plait_add_plugin(NAME SOURCE... [LIBRARIES LIBRARY...] [OUTPUT_DIRECTORY DIR])
#
# Builds NAME.so, whose node types a pipeline calls NAME.node. The CMake target is NAME_plugin.
function(plait_add_plugin name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "OUTPUT_DIRECTORY" "LIBRARIES")
  set(target ${name}_plugin)
  add_library(${target} MODULE ${arg_UNPARSED_ARGUMENTS})
  target_link_libraries(${target} PRIVATE plait::sdk ${arg_LIBRARIES})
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

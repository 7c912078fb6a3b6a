# The SDK is headers only.
set(plait_INCLUDE_DIR ${CMAKE_CURRENT_SOURCE_DIR}/include)
include(cmake/PlaitPlugin.cmake)

if(NOT PROJECT_IS_TOP_LEVEL OR NOT PROJECT_NAME STREQUAL plait)
  return()
endif()

# The build tree is laid out as an installation is, so find_package(plait) takes either.
include(CMakePackageConfigHelpers)
set(package ${PROJECT_BINARY_DIR}/share/cmake/plait)
write_basic_package_version_file(${package}/plaitConfigVersion.cmake COMPATIBILITY AnyNewerVersion ARCH_INDEPENDENT)
foreach(file plaitConfig.cmake PlaitPlugin.cmake plugin.map)
  configure_file(cmake/${file} ${package}/${file} COPYONLY)
endforeach()
file(CREATE_LINK ${plait_INCLUDE_DIR} ${PROJECT_BINARY_DIR}/include SYMBOLIC)

install(DIRECTORY include/plait DESTINATION include COMPONENT dev)
install(DIRECTORY ${package} DESTINATION share/cmake COMPONENT dev)

find_package(embree 3 REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(geographiclib REQUIRED IMPORTED_TARGET GLOBAL geographiclib)

shipped_plugin(simulator
  camera_sensor.cpp journey.cpp lidar_sensor.cpp mesh.cpp motion_sensors.cpp route.cpp scene.cpp
  scenery.cpp texture.cpp world.cpp
  LIBRARIES plait_source embree PkgConfig::geographiclib ${CMAKE_DL_LIBS})

find_package(Boost 1.74 REQUIRED COMPONENTS program_options)
find_package(TBB REQUIRED)

plait_library(plait_app
  command/arguments.cpp command/installation.cpp command/pipeline_loading.cpp command/printing.cpp
  evaluation/figures.cpp evaluation/metrics.cpp evaluation/pairing.cpp evaluation/pose_tap.cpp
  report/report.cpp report/series.cpp report/trajectory_charts.cpp
  run/console.cpp run/execute.cpp run/journal.cpp run/process.cpp run/result_folder.cpp
  run/run_record.cpp run/run_report.cpp
  verbs/check.cpp verbs/eval.cpp verbs/graph.cpp verbs/inspect.cpp verbs/plugins.cpp verbs/run.cpp
  verbs/schema.cpp verbs/simulate.cpp
  LIBRARIES plait_framework Boost::program_options TBB::tbb)
target_compile_definitions(plait_app PUBLIC PLAIT_VERSION="${PROJECT_VERSION}")
# None of this is hot, and it compiles in half the time so.
target_compile_options(plait_app PRIVATE $<$<CONFIG:Release>:-O1>)

add_executable(plait main.cpp)
target_link_libraries(plait PRIVATE plait_app)
set_target_properties(plait PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PLAIT_BIN_DIR})
add_dependencies(plait shipped_plugins)

# Links, so that an edit to a pipeline or the report's page needs no build.
file(MAKE_DIRECTORY ${PLAIT_SHARE_DIR})
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/configs/pipelines ${PLAIT_SHARE_DIR}/pipelines SYMBOLIC)
file(CREATE_LINK ${PROJECT_SOURCE_DIR}/configs/scenes ${PLAIT_SHARE_DIR}/scenes SYMBOLIC)
file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/report/page ${PLAIT_SHARE_DIR}/report SYMBOLIC)

#include <array>

#include "apps/command/pipeline_loading.hpp"
#include "apps/run/execute.hpp"
#include "apps/verbs/verbs.hpp"

namespace plait::app {
namespace {

/// KITTI's odometry layout has neither skew nor distortion.
constexpr const char* to_kitti = R"({"plait": 1, "rig": "input.rig", "nodes": {
  "input": {"type": "simulator.scene", "params": {"path": "${input}", "skew": false, "distortion": false}},
  "output": {"type": "output.kitti", "inputs":
    {"cloud": "input.lidar", "left": "input.camera", "right": "input.camera_right", "truth": "input.truth"}}}})";

constexpr const char* to_euroc = R"({"plait": 1, "rig": "input.rig", "nodes": {
  "input": {"type": "simulator.scene", "params": {"path": "${input}", "truth_rate": 200}},
  "output": {"type": "output.euroc", "inputs": {"left": "input.camera", "right": "input.camera_right",
    "imu": "input.imu", "truth": "input.truth", "biases": "input.imu_bias"}}}})";

ExitStatus simulate(const Arguments& arguments) {
  const char* pipeline =
      std::array{to_kitti, to_euroc}.at(arguments.choice("format", {"kitti", "euroc"}));
  const std::string& scene = arguments.at("SCENE");
  PipelineRequest request{scene.starts_with("sim:") ? scene : "sim:" + scene, arguments.all("set")};
  for (const char* name : {"seed", "duration"}) {
    if (arguments.has(name)) request.source_params.emplace_back(name, arguments.at(name));
  }
  const auto load = [&](engine::PluginLoader& loader) {
    return load_pipeline_text(pipeline, request, loader);
  };
  return execute({"simulate", request.input, load, false}, arguments);
}

}  // namespace

Verb simulate_verb() {
  return {"simulate",
          "Write a simulated recording that other programs can read",
          {{"SCENE", "A scene file, or the name of a shipped one"}},
          {{"output,o", "DIR", "The folder for the recording", Count::one},
           force_option,
           {"format", "F", "kitti (the default) or euroc"},
           {"seed", "N", "Decides the scenery and the noise; 1 by default"},
           {"duration", "S", "The length in seconds; by default the scene's own"},
           {"set", "input.KEY=VALUE", "Set another parameter of simulator.scene", Count::any},
           threads_option,
           quiet_option,
           json_option},
          &simulate};
}

}  // namespace plait::app

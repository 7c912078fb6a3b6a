#include "apps/command/pipeline_loading.hpp"
#include "apps/run/execute.hpp"
#include "apps/verbs/verbs.hpp"

namespace plait::app {
namespace {

ExitStatus run(const Arguments& arguments) {
  PipelineRequest request = PipelineRequest::from(arguments);
  request.is_to_run = true;
  const std::string& pipeline = arguments.at("PIPELINE");
  const auto load = [&](engine::PluginLoader& loader) {
    return load_pipeline(pipeline, request, loader);
  };
  return execute({pipeline, request.input, load}, arguments);
}

}  // namespace

Verb run_verb() {
  return {"run",
          "Run a pipeline on a recording",
          {pipeline_operand,
           {"INPUT", "A recording's file or folder, sim:SCENE, or ros2: for live topics",
            Count::optional}},
          {{"output,o", "DIR", "The folder for the results; by default a new one in runs/"},
           force_option,
           set_option,
           {"rig", "FILE", "A rig file to lay over the recording's own calibration"},
           {"from", "S", "Start this many seconds after the first measurement"},
           {"to", "S", "Stop this many seconds after the first measurement"},
           {"live", nullptr,
            "Play the recording at its own pace, and drop what cannot be kept up with"},
           {"rate", "R", "As --live, at so many times that pace"},
           {"watch", nullptr, "Apply edits of the pipeline's file while it runs"},
           threads_option,
           {"trace", nullptr, "Write each call of each node to DIR/trace.json, for Perfetto"},
           quiet_option,
           json_option},
          &run};
}

}  // namespace plait::app

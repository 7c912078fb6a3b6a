#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "apps/command/installation.hpp"
#include "apps/command/pipeline_loading.hpp"
#include "apps/command/printing.hpp"
#include "apps/verbs/verbs.hpp"

namespace plait::app {
namespace {

ExitStatus check(const Arguments& arguments) {
  engine::PluginLoader loader = make_loader();
  const std::string& pipeline = arguments.at("PIPELINE");
  const engine::Graph graph = load_pipeline(pipeline, PipelineRequest::from(arguments), loader);
  if (arguments.has("json")) {
    print_json(
        {{"status", "done"}, {"faults", Json::array()}, {"pipeline", engine::describe(graph)}});
  } else {
    fmt::print("{}: no faults in {} nodes and {} edges\n", printable(pipeline), graph.nodes.size(),
               graph.edges.size());
  }
  return ExitStatus::done;
}

}  // namespace

Verb check_verb() {
  return {"check",
          "List a pipeline's faults, without reading any data",
          {pipeline_operand},
          {set_option, json_option},
          &check};
}

}  // namespace plait::app

#include "apps/command/pipeline_loading.hpp"

#include <fmt/format.h>

#include "apps/command/installation.hpp"
#include "apps/command/printing.hpp"
#include "framework/pipeline/check.hpp"
#include "framework/pipeline/params.hpp"

namespace plait::app {
namespace {

constexpr std::string_view scene_prefix = "sim:";
constexpr std::string_view simulator_type = "simulator.scene";

/// The settings that put the simulator in the place of each source that reads the input.
std::vector<std::string> simulator_settings(const engine::Document& document,
                                            const std::string& scene) {
  std::vector<std::string> settings;
  const JsonValue* nodes = document.root().find("nodes");
  if (nodes == nullptr) return settings;
  const bool is_file = scene.ends_with(".json") || scene.find('/') != std::string::npos;
  for (const JsonValue& node : nodes->items) {
    const JsonValue* params = node.find("params");
    const JsonValue* path = params != nullptr ? params->find("path") : nullptr;
    if (path == nullptr || path->text != engine::input_placeholder) continue;
    settings.push_back(fmt::format("{}.type={}", node.key, simulator_type));
    settings.push_back(fmt::format("{}.path={}", node.key, is_file ? scene : ""));
    settings.push_back(fmt::format("{}.scene={}", node.key, is_file ? "" : scene));
  }
  return settings;
}

engine::Graph check(engine::Document document, const PipelineRequest& request,
                    engine::PluginLoader& loader, Faults& faults) {
  std::vector<std::string> simulated;
  if (request.input && request.input->starts_with(scene_prefix)) {
    simulated = simulator_settings(document, request.input->substr(scene_prefix.size()));
  }
  document.apply(simulated, faults);
  document.apply(request.settings, faults);
  engine::SourceSettings sources{request.input};
  for (const auto& [name, value] : request.source_params) sources.params.push_back({name, value});

  engine::CheckedPipeline checked = engine::check_pipeline(document, sources, loader, faults);
  if (request.input && checked.input_users.empty() && simulated.empty()) {
    throw InputError(fmt::format("nothing in the pipeline has {}, so it would not read '{}'",
                                 engine::input_placeholder, *request.input));
  }
  if (request.is_to_run && !request.input && !checked.input_users.empty()) {
    throw InputError(
        fmt::format("node '{}' needs an INPUT: name a recording after the pipeline, or sim:demo",
                    checked.input_users.front()));
  }
  for (const std::string& note : checked.notes) {
    // How to read a recording means nothing to the simulator, and the user did not swap it in.
    if (simulated.empty() || note.find(simulator_type) == std::string::npos)
      print_diagnostic("warning", note);
  }
  return std::move(checked.graph);
}

}  // namespace

PipelineRequest PipelineRequest::from(const Arguments& arguments) {
  PipelineRequest request{arguments.find("INPUT"), arguments.all("set")};
  if (request.input == "") throw InputError("INPUT is empty");
  for (const char* name : {"rig", "from", "to"}) {
    if (arguments.has(name)) request.source_params.emplace_back(name, arguments.at(name));
  }
  return request;
}

engine::Graph load_pipeline(const std::string& pipeline, const PipelineRequest& request,
                            engine::PluginLoader& loader) {
  Faults faults;
  return check(engine::Document::read(pipeline, share_folder() / "pipelines", faults), request,
               loader, faults);
}

engine::Graph load_pipeline_text(const std::string& text, const PipelineRequest& request,
                                 engine::PluginLoader& loader) {
  Faults faults;
  return check(engine::Document::parse(text, "plait", faults), request, loader, faults);
}

}  // namespace plait::app

#include "apps/command/pipeline_loading.hpp"

#include <fmt/format.h>

#include "apps/command/installation.hpp"
#include "apps/command/printing.hpp"
#include "framework/pipeline/check.hpp"
#include "framework/pipeline/params.hpp"

namespace plait::app {
namespace {

constexpr std::string_view scene_prefix = "sim:";

/// The source that an INPUT such as sim:demo or ros2: stands for, with its settings.
struct StandIn {
  std::string type;
  std::vector<std::string> settings{};

  static std::optional<StandIn> of(const std::string& input) {
    if (input == "ros2:") return StandIn{"ros2.source"};
    if (!input.starts_with(scene_prefix)) return std::nullopt;
    const std::string scene = input.substr(scene_prefix.size());
    const bool is_file = scene.ends_with(".json") || scene.find('/') != std::string::npos;
    return StandIn{"simulator.scene",
                   {"path=" + (is_file ? scene : ""), "scene=" + (is_file ? "" : scene)}};
  }

  /// What puts it in the place of each source that reads the input.
  std::vector<std::string> settings_for(const engine::Document& document) const {
    std::vector<std::string> all;
    const JsonValue* nodes = document.root().find("nodes");
    if (nodes == nullptr) return all;
    for (const JsonValue& node : nodes->items) {
      const JsonValue* params = node.find("params");
      const JsonValue* path = params != nullptr ? params->find("path") : nullptr;
      if (path == nullptr || path->text != engine::input_placeholder) continue;
      all.push_back(fmt::format("{}.type={}", node.key, type));
      for (const std::string& setting : settings)
        all.push_back(fmt::format("{}.{}", node.key, setting));
    }
    return all;
  }
};

engine::Graph check(engine::Document document, const PipelineRequest& request,
                    engine::PluginLoader& loader, Faults& faults) {
  const std::optional<StandIn> stand_in = StandIn::of(request.input.value_or(""));
  const std::vector<std::string> swaps =
      stand_in ? stand_in->settings_for(document) : std::vector<std::string>();
  document.apply(swaps, faults);
  document.apply(request.settings, faults);
  engine::SourceSettings sources{request.input};
  for (const auto& [name, value] : request.source_params) sources.params.push_back({name, value});

  engine::CheckedPipeline checked = engine::check_pipeline(document, sources, loader, faults);
  if (request.input && checked.input_users.empty() && swaps.empty()) {
    throw InputError(fmt::format("nothing in the pipeline has {}, so it would not read '{}'",
                                 engine::input_placeholder, *request.input));
  }
  if (request.is_to_run && !request.input && !checked.input_users.empty()) {
    throw InputError(
        fmt::format("node '{}' needs an INPUT: name a recording after the pipeline, or sim:demo",
                    checked.input_users.front()));
  }
  for (const std::string& note : checked.notes) {
    // How to read a recording means nothing to a stand-in, and the user did not swap it in.
    if (swaps.empty() || note.find(stand_in->type) == std::string::npos)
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

std::vector<std::filesystem::path> pipeline_files(const std::string& pipeline) {
  Faults faults;
  return engine::Document::read(pipeline, share_folder() / "pipelines", faults).files();
}

engine::Graph load_pipeline_text(const std::string& text, const PipelineRequest& request,
                                 engine::PluginLoader& loader) {
  Faults faults;
  return check(engine::Document::parse(text, "plait", faults), request, loader, faults);
}

}  // namespace plait::app

#pragma once

#include <optional>
#include <string>
#include <vector>

#include "apps/command/arguments.hpp"
#include "framework/loader/plugin_loader.hpp"
#include "framework/pipeline/document.hpp"
#include "framework/pipeline/graph.hpp"

namespace plait::app {

inline constexpr Operand pipeline_operand{"PIPELINE",
                                          "A pipeline file, or the name of a shipped one"};
inline constexpr Option set_option{
    "set", "NODE.KEY=VALUE", "Set a parameter, or with KEY 'type' swap the algorithm", Count::any};

struct PipelineRequest {
  std::optional<std::string> input{};  ///< A file, a folder, sim:SCENE or ros2:.
  std::vector<std::string> settings{};
  std::vector<std::pair<std::string, std::string>> source_params{};
  bool is_to_run = false;  ///< Then an input is needed if the pipeline has a place for one.

  /// From INPUT, --set, --rig, --from and --to, where the verb has them.
  static PipelineRequest from(const Arguments& arguments);
};

/// The graph refers to the loader's types. Faults are InputErrors.
engine::Graph load_pipeline(const std::string& pipeline, const PipelineRequest& request,
                            engine::PluginLoader& loader);

/// Its file, and those that it extends.
std::vector<std::filesystem::path> pipeline_files(const std::string& pipeline);

/// For a pipeline that the program itself has written.
engine::Graph load_pipeline_text(const std::string& text, const PipelineRequest& request,
                                 engine::PluginLoader& loader);

}  // namespace plait::app

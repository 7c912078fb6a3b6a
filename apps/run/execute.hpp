#pragma once

#include <functional>
#include <string>

#include "apps/command/arguments.hpp"
#include "framework/loader/plugin_loader.hpp"
#include "framework/pipeline/graph.hpp"

namespace plait::app {

inline constexpr Option threads_option{"threads", "N",
                                       "The threads to use; by default, one per core"};
inline constexpr Option force_option{"force", nullptr,
                                     "Replace the results of an earlier run in DIR"};
inline constexpr Option quiet_option{"quiet,q", nullptr, "Show no progress and no notes"};

struct Job {
  std::string name;
  std::optional<std::string> input;
  std::function<engine::Graph(engine::PluginLoader&)> load;
  bool has_report = true;
};

/// Loads and runs a pipeline, and writes and prints its results. Follows --output, --force,
/// --threads, --trace, --live, --rate, --watch, --quiet and --json.
ExitStatus execute(const Job& job, const Arguments& arguments);

}  // namespace plait::app

// Where the command finds its other parts.
#pragma once

#include <filesystem>

#include "framework/loader/plugin_loader.hpp"

namespace plait::app {

inline constexpr const char* version = PLAIT_VERSION;

/// Holds the folders "pipelines", "scenes" and "report".
std::filesystem::path share_folder();

/// Searches PLAIT_PLUGIN_PATH, then the shipped plugins.
engine::PluginLoader make_loader();

/// Loads every library on the search path. One that does not load gets a warning.
std::vector<const engine::NodeType*> all_node_types(engine::PluginLoader& loader);

}  // namespace plait::app

#pragma once

#include <filesystem>
#include <string>

namespace plait::app {

/// Writes a new plugin's project into a folder that is empty or does not exist. Returns its README.
std::string write_project(const std::filesystem::path& folder, const std::string& name,
                          const std::string& role, const std::string& language);

}  // namespace plait::app

#pragma once

#include <optional>
#include <string>
#include <vector>

#include <plait/io/json_value.hpp>

#include "framework/loader/plugin_loader.hpp"
#include "framework/pipeline/document.hpp"
#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// What the command line says about the sources, whatever their names.
struct SourceSettings {
  struct Param {
    std::string name;  ///< The flag is --name.
    std::string value;
  };

  std::optional<std::string> input{};
  std::vector<Param> params{};  ///< Each goes to every source that declares it.
};

struct CheckedPipeline {
  Graph graph;
  std::vector<std::string> input_users;  ///< The nodes that have "${input}" in a parameter.
  std::vector<std::string> notes;        ///< What the user should know, short of a fault.
};

/// Loads the libraries that a document names and checks all of it, without reading any data.
/// Throws a FaultsError with every fault, those already in `faults` among them.
CheckedPipeline check_pipeline(const Document& document, const SourceSettings& sources,
                               PluginLoader& loader, Faults& faults);

}  // namespace plait::engine

// Declarations and graphs as JSON.
#pragma once

#include <nlohmann/json_fwd.hpp>

#include "framework/loader/node_type.hpp"
#include "framework/pipeline/graph.hpp"

namespace plait::engine {

using Json = nlohmann::ordered_json;

Json describe(const ParamInfo& info, const ParamValue& value);
Json describe(const NodeType& type);

/// A pipeline file with every default and wire spelt out, which gives the same graph again.
Json describe(const Graph& graph);

/// A JSON Schema (draft 7) for pipeline files with these node types.
Json pipeline_schema(const std::vector<const NodeType*>& types);

}  // namespace plait::engine

#pragma once

#include <string>

#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// Why a node of another type cannot take over a node's edges while the graph runs, or empty.
std::string hindrance_to_succeed(const Graph& graph, std::size_t node, const NodeType& successor);

}  // namespace plait::engine

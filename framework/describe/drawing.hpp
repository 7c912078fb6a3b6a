// Graphs as text for drawing programs.
#pragma once

#include <string>

#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// The rig of a source is not: it feeds nearly every node.
bool is_worth_drawing(const Graph& graph, const EdgeSpec& edge);

std::string to_dot(const Graph& graph);
std::string to_mermaid(const Graph& graph);

}  // namespace plait::engine

#pragma once

#include <vector>

#include <plait/io/json_value.hpp>

#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// Reorders the nodes so that each follows those that feed it. Each cycle without a feedback edge
/// is a fault at the place of one of its edges.
void order_nodes(Graph& graph, const std::vector<Place>& edge_places, Faults& faults);

}  // namespace plait::engine

#pragma once

#include <vector>

#include <plait/io/json_value.hpp>

#include "framework/pipeline/document.hpp"
#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// Adds the edges to a graph that has the document's nodes, in the document's order. A node whose
/// type is null has a fault already, and causes no more. Returns where each edge was written.
std::vector<Place> wire(Graph& graph, const Document& document, Faults& faults);

}  // namespace plait::engine

#pragma once

#include <atomic>
#include <string>
#include <vector>

#include "framework/pipeline/graph.hpp"
#include "framework/runtime/edge_queue.hpp"
#include "framework/runtime/observer.hpp"

namespace plait::engine {

struct RunOptions {
  unsigned threads = 1;
  /// Once this is true, no further task begins. A signal handler may set it.
  const std::atomic<bool>* interrupt = nullptr;
};

enum class Outcome { done, failed, bad_input, stalled, interrupted };

struct NodeCounts {
  std::string left_out;  ///< The reason, if the node lacked an input and was never created.
  std::uint64_t runs = 0;
  std::uint64_t skipped = 0;
  double seconds = 0;
  std::vector<std::uint64_t> emitted{};  ///< Per output.
};

struct RunResult {
  Outcome outcome = Outcome::done;
  std::string message;  ///< Unless the run is done: the node, the stamp and the cause.
  std::string cause;    ///< The cause alone.
  double seconds = 0;
  std::vector<NodeCounts> nodes;  ///< In the graph's order, as are the edges.
  std::vector<EdgeCounts> edges;
};

/// Runs a graph to its end. However it ends, every node that did not fail is finished, so that
/// the results so far are complete.
RunResult run_graph(const Graph& graph, const RunOptions& options, Observer& observer);

}  // namespace plait::engine

#pragma once

#include <atomic>
#include <string>
#include <vector>

#include "framework/pipeline/graph.hpp"
#include "framework/runtime/changes.hpp"
#include "framework/runtime/edge_queue.hpp"
#include "framework/runtime/observer.hpp"

namespace plait::engine {

struct RunOptions {
  unsigned threads = 1;
  /// Once this is true, no further task begins. A signal handler may set it.
  const std::atomic<bool>* interrupt = nullptr;
  /// Plays recordings at so many times their own pace, as if live. A live source makes a run so
  /// too.
  std::optional<double> live_rate{};
  ChangeBox* changes = nullptr;
  Joint joint{};
};

enum class Outcome { done, failed, bad_input, stalled, interrupted };

struct NodeCounts {
  std::string left_out;  ///< The reason, if the node lacked an input and was never created.
  std::uint64_t runs = 0;
  std::uint64_t skipped = 0;
  double seconds = 0;
  std::vector<std::uint64_t> emitted{};  ///< Per output.
  std::uint64_t failures = 0;            ///< Those that the run went on after.
  std::vector<NodeChange> changes{};
};

struct RunResult {
  Outcome outcome = Outcome::done;
  std::string message;  ///< Unless the run is done: the node, the stamp and the cause.
  std::string cause;    ///< The cause alone.
  double seconds = 0;
  bool is_live = false;
  std::vector<NodeCounts> nodes;  ///< In the graph's order, as are the edges.
  std::vector<EdgeCounts> edges;
};

/// The name of the node that this thread is in, or null. A signal handler may ask.
const char* running_node() noexcept;

/// Runs a graph to its end. However it ends, every node that did not fail is finished, so that
/// the results so far are complete.
RunResult run_graph(const Graph& graph, const RunOptions& options, Observer& observer);

}  // namespace plait::engine

#pragma once

#include <deque>
#include <optional>
#include <queue>
#include <string>
#include <vector>

#include "framework/pipeline/graph.hpp"
#include "framework/runtime/edge_queue.hpp"

namespace plait::engine {

/// One call to make on a node: `process` for a stamp, or `finish` if the stamp is `stamp_end`.
struct Task {
  std::size_t node = 0;
  Stamp stamp_ns = stamp_start;

  bool is_finish() const { return stamp_ns == stamp_end; }
};

/// What a call on a node left for the rest of the graph.
struct Outbox {
  struct Letter {
    std::size_t output;
    Held sample;
  };

  std::vector<Letter> letters;
  std::vector<Stamp> bounds_ns;   ///< Per output: the least stamp that its next message may have.
  bool is_last = false;           ///< From a source: it has no more.
  Stamp age_ns = 0;               ///< From a live source: of the letters' data.
  std::vector<bool> owns_bounds;  ///< Per output, if another node has taken over.
};

/// Decides which node may run for which stamp. It calls no node and takes no lock.
///
/// What a run sees depends only on the streams, never on the order in which tasks are done. And
/// no node's progress can keep another from running, so whether a graph stalls does not depend
/// on that order either.
class Scheduler {
 public:
  explicit Scheduler(const Graph& graph);

  /// In the order of the graph's edges.
  std::deque<EdgeQueue>& edges() { return edges_; }

  /// Before the first task: delivers what a node's `create` promised, or leaves a node out.
  void begin(std::size_t node, Outbox& outbox);
  void leave_out(std::size_t node);

  /// The most urgent task, with the node's inputs selected. The oldest stamp goes first.
  std::optional<Task> take();
  bool has_ready() const { return !ready_.empty(); }
  bool has_running() const { return running_ > 0; }

  /// In a live run, edges drop by their policy, and each source is asked for by its own thread.
  /// What a run sees then depends on the clock.
  void go_live();
  std::optional<Task> take_source(std::size_t node);
  bool has_stopped_sources() const { return sources_stopped_; }

  /// Takes it that a silent source will have nothing before a stamp.
  void time_out(std::size_t node, Stamp bound_ns) { advance(nodes_[node].outgoing, bound_ns); }

  /// Delivers and empties the outbox of a task that succeeded.
  void complete(const Task& task, Outbox& outbox);

  /// The node's streams stay where they are, and the sources stop. What is settled still runs.
  void fail(const Task& task);

  /// Whether the node has finished, failed or been left out.
  bool has_ended(std::size_t node) const { return nodes_[node].phase == Phase::ended; }
  std::uint64_t skipped(std::size_t node) const { return nodes_[node].skipped; }

  /// Who waits for what, a line each, once no task is left and not all nodes have ended.
  std::vector<std::string> explain_stall() const;

 private:
  enum class Phase {
    waiting,  ///< For its inputs, or for room on an edge.
    ahead,    ///< Could run, but its consumers are well stocked.
    ready,
    running,
    ended,
  };

  struct Node {
    std::vector<EdgeQueue*> incoming;
    std::vector<EdgeQueue*> outgoing;
    std::vector<std::vector<EdgeQueue*>> by_output;
    std::vector<std::vector<EdgeQueue*>> needed;  ///< Per input that may not be empty in a run.
    std::vector<bool> owns_bounds;
    std::optional<Clock::time_point> busy_since;  ///< When it last had nothing to run for.
    Phase phase = Phase::waiting;
    Stamp next_ns = stamp_start;  ///< No run will be for an earlier stamp.
    bool is_source = false;
    bool is_exhausted = false;
    bool is_touched = false;
    std::uint64_t skipped = 0;
  };

  /// Orders tasks so that the greatest is the oldest, and of those the furthest downstream.
  struct LessUrgent {
    bool operator()(const Task& a, const Task& b) const {
      return a.stamp_ns != b.stamp_ns ? a.stamp_ns > b.stamp_ns : a.node < b.node;
    }
  };

  void touch(std::size_t node);
  void examine_touched();
  void examine(std::size_t index);
  bool find_run(std::size_t index);
  bool drop_overdue(std::size_t index);
  bool counts_as_running(std::size_t node) const { return !is_live_ || !nodes_[node].is_source; }
  void move_on(std::size_t index);
  void advance(const std::vector<EdgeQueue*>& edges, Stamp bound_ns);
  void deliver(std::size_t index, Outbox& outbox);
  void end(std::size_t index);
  std::optional<Task> most_urgent();

  const Graph& graph_;
  std::deque<EdgeQueue> edges_;
  std::vector<Node> nodes_;
  std::vector<std::size_t> touched_;
  std::priority_queue<Task, std::vector<Task>, LessUrgent> ready_;
  std::size_t running_ = 0;
  bool sources_stopped_ = false;
  bool is_live_ = false;
};

}  // namespace plait::engine

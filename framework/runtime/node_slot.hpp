#pragma once

#include <memory>

#include "framework/runtime/engine.hpp"
#include "framework/runtime/node_runner.hpp"
#include "framework/runtime/worker_pool.hpp"

namespace plait::engine {

/// A node's place in a running graph. To the scheduler it is one node with one set of streams,
/// however often what runs in it is restarted or swapped.
class NodeSlot {
 public:
  NodeSlot(const Graph& graph, std::size_t index, const RunOptions& options, WorkerPool& pool,
           Observer& observer);

  void attach_incoming(EdgeQueue& edge) { incoming_.push_back(&edge); }
  void attach_outgoing(std::size_t output) { streams_[output].is_wired = true; }

  /// Each returns false if the run must stop.
  bool create();
  bool call(const Task& task, unsigned worker);

  // After `create`.
  const NodeRunner& runner() const { return *runner_; }
  Outbox& outbox() { return is_replaceable_ ? outbox_ : runner_->outbox; }

  NodeCounts counts() const;

 private:
  struct Stream {
    bool is_wired = false;
    std::optional<Held> last{};
    bool awaits_joint = false;
    Mend mend{};
    std::uint64_t emitted = 0;
  };

  struct Handover {
    NodeChange change;
    std::unique_ptr<NodeRunner> successor;
  };

  std::unique_ptr<NodeRunner> make_runner(const NodeType& type,
                                          const std::vector<ParamValue>& params);
  std::optional<NodeChange> due_change(const Task& task);
  void supervise(const Task& task);
  void begin_handover(NodeChange change, Stamp stamp_ns);
  void continue_handover(const Task& task);
  void recover(const Task& task);
  void succeed(std::unique_ptr<NodeRunner> successor);
  void collect(bool is_leaving);
  void forward(std::size_t port, Held sample);

  const Graph& graph_;
  const NodeSpec& spec_;
  std::size_t index_;
  const RunOptions& options_;
  WorkerPool& pool_;
  Observer& observer_;
  bool is_replaceable_;

  std::vector<EdgeQueue*> incoming_;
  std::vector<Stream> streams_;
  Outbox outbox_;
  std::unique_ptr<NodeRunner> runner_;
  std::optional<Handover> handover_;
  unsigned lives_ = 0;
  unsigned failures_in_a_row_ = 0;
  bool is_given_up_ = false;
  std::size_t next_change_ = 0;
  NodeCounts counts_;
};

}  // namespace plait::engine

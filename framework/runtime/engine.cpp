#include "framework/runtime/engine.hpp"

#include <algorithm>
#include <deque>

#include "framework/pipeline/hindrance.hpp"
#include "framework/runtime/node_instance.hpp"
#include "framework/runtime/scheduler.hpp"
#include "framework/runtime/worker_pool.hpp"

namespace plait::engine {
namespace {

class Run {
 public:
  Run(const Graph& graph, const RunOptions& options, Observer& observer)
      : graph_(graph),
        options_(options),
        observer_(observer),
        pool_(options.threads),
        scheduler_(graph),
        incoming_(graph.nodes.size()) {
    result_.nodes.resize(graph.nodes.size());
    for (std::size_t i = 0; i < graph.nodes.size(); ++i)
      nodes_.emplace_back(graph, i, pool_, observer);
    for (EdgeQueue& edge : scheduler_.edges()) {
      const EdgeSpec& spec = edge.spec();
      nodes_[spec.to.node].attach_incoming(edge);
      nodes_[spec.from.node].attach_outgoing(spec.from.port);
      incoming_[spec.to.node].push_back(&spec);
    }
  }

  RunResult run() {
    const Clock::time_point begin = Clock::now();
    if (create_nodes()) {
      observer_.on_start();
      pool_.run([this](auto& lock, unsigned worker) { return step(lock, worker); });
      finish_the_rest();
    }
    result_.seconds = std::chrono::duration<double>(Clock::now() - begin).count();
    collect_counts();
    return std::move(result_);
  }

 private:
  void stop(Outcome outcome, const std::string& message, const std::string& cause = "") {
    if (result_.outcome != Outcome::done) return;
    result_.outcome = outcome;
    result_.message = message;
    result_.cause = cause.empty() ? message : cause;
  }

  void stop(const Failure& failure) {
    stop(failure.is_bad_input ? Outcome::bad_input : Outcome::failed, failure.message,
         failure.cause);
  }

  /// Why an edge will carry nothing, or empty if it may.
  std::string absence(const EdgeSpec& edge) const {
    const std::string& left_out = result_.nodes[edge.from.node].left_out;
    if (!left_out.empty()) return left_out;
    const std::optional<std::string>& reason = nodes_[edge.from.node].absence(edge.from.port);
    return reason ? "there is no " + graph_.output_name(edge.from) + ": " + *reason : "";
  }

  bool create_nodes() {
    bool has_sink = false;
    std::vector<std::size_t> left_out;
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      result_.nodes[i].left_out = hindrance(*graph_.nodes[i].type, incoming_[i],
                                            [&](const EdgeSpec& edge) { return absence(edge); });
      if (!result_.nodes[i].left_out.empty()) {
        scheduler_.leave_out(i);
        if (!graph_.nodes[i].auxiliary) left_out.push_back(i);
      } else if (nodes_[i].create()) {
        scheduler_.begin(i, nodes_[i].outbox());
        has_sink = has_sink || graph_.nodes[i].type->role == PLAIT_ROLE_SINK;
      } else {
        stop(*nodes_[i].failure());
        return false;
      }
    }
    if (!left_out.empty() && !has_sink) {
      stop(Outcome::bad_input,
           "this pipeline cannot run, as " + result_.nodes[left_out.back()].left_out);
      return false;
    }
    for (const std::size_t i : left_out) {
      observer_.on_log(i, true, "left out, as " + result_.nodes[i].left_out);
    }
    return true;
  }

  WorkerPool::Step step(std::unique_lock<std::mutex>& lock, unsigned worker) {
    if (options_.interrupt != nullptr && options_.interrupt->load(std::memory_order_relaxed)) {
      stop(Outcome::interrupted, "interrupted");
      return WorkerPool::Step::over;
    }
    const std::optional<Task> task = scheduler_.take();
    if (!task) return scheduler_.has_running() ? WorkerPool::Step::idle : WorkerPool::Step::over;
    if (scheduler_.has_ready()) pool_.wake_one();

    NodeInstance& node = nodes_[task->node];
    lock.unlock();
    const bool succeeded = node.call(*task, worker);
    lock.lock();
    if (succeeded) {
      scheduler_.complete(*task, node.outbox());
    } else {
      scheduler_.fail(*task);
      stop(*node.failure());
    }
    return WorkerPool::Step::worked;
  }

  /// After a run that was cut short. What the nodes still emit goes nowhere.
  void finish_the_rest() {
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (scheduler_.has_ended(i)) continue;
      if (result_.outcome == Outcome::done) stop(Outcome::stalled, describe_stall());
      if (!nodes_[i].call({i, stamp_end}, 0))
        observer_.on_log(i, true, nodes_[i].failure()->message);
    }
  }

  std::string describe_stall() const {
    constexpr std::size_t most = 30;
    std::vector<std::string> lines = scheduler_.explain_stall();
    if (lines.size() > most) {
      lines.resize(most);
      lines.emplace_back("...");
    }
    std::string text = "the graph cannot advance:";
    for (const std::string& line : lines) text += "\n  " + line;
    return text +
           "\nRaise the limit of a full queue, narrow a window that looks ahead, or have the "
           "producer advance its bound.";
  }

  void collect_counts() {
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      NodeCounts& counts = result_.nodes[i];
      counts.runs = nodes_[i].runs();
      counts.skipped = scheduler_.skipped(i);
      counts.seconds = std::chrono::duration<double>(nodes_[i].busy()).count();
      for (std::size_t port = 0; port < graph_.nodes[i].type->outputs.size(); ++port) {
        counts.emitted.push_back(nodes_[i].emitted(port));
      }
    }
    for (const EdgeQueue& edge : scheduler_.edges()) result_.edges.push_back(edge.counts());
  }

  const Graph& graph_;
  RunOptions options_;
  Observer& observer_;
  WorkerPool pool_;
  Scheduler scheduler_;
  std::vector<std::vector<const EdgeSpec*>> incoming_;  ///< Per node.
  std::deque<NodeInstance> nodes_;
  RunResult result_;
};

}  // namespace

RunResult run_graph(const Graph& graph, const RunOptions& options, Observer& observer) {
  return Run(graph, options, observer).run();
}

}  // namespace plait::engine

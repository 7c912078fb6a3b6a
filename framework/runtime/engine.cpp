#include "framework/runtime/engine.hpp"

#include <algorithm>
#include <deque>
#include <thread>

#include "framework/pipeline/hindrance.hpp"
#include "framework/runtime/node_slot.hpp"
#include "framework/runtime/pacer.hpp"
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
        pacer_(options.live_rate.value_or(1)),
        incoming_(graph.nodes.size()) {
    result_.nodes.resize(graph.nodes.size());
    for (std::size_t i = 0; i < graph.nodes.size(); ++i)
      nodes_.emplace_back(graph, i, options_, pool_, observer);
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
      if (result_.is_live) go_live();
      pool_.run(
          [this](auto& lock, unsigned worker) {
            return worker < pool_.threads() ? step(lock, worker) : step_source(lock, worker);
          },
          static_cast<unsigned>(sources_.size()));
      finish_the_rest();
    }
    result_.seconds = std::chrono::duration<double>(Clock::now() - begin).count();
    collect_counts();
    return std::move(result_);
  }

 private:
  struct Source {
    std::size_t node;
    bool is_live;
    std::vector<bool> is_paced;  ///< Per output. Not the truth, which may far outlast the sensors.
    bool has_run = false;
    bool has_left = false;
    int pauses = 0;  ///< In a row, for want of room while nothing else ran.
    bool has_slipped = false;
  };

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
    const std::optional<std::string>& reason =
        nodes_[edge.from.node].runner().absences[edge.from.port];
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
        result_.is_live = result_.is_live || options_.live_rate || nodes_[i].runner().is_live;
        has_sink = has_sink || graph_.nodes[i].type->role == PLAIT_ROLE_SINK;
      } else {
        stop(*nodes_[i].runner().failure);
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

  bool is_interrupted() const {
    return options_.interrupt != nullptr && options_.interrupt->load(std::memory_order_relaxed);
  }

  WorkerPool::Step step(std::unique_lock<std::mutex>& lock, unsigned worker) {
    if (is_interrupted()) {
      stop(Outcome::interrupted, "interrupted");
      return WorkerPool::Step::over;
    }
    const std::optional<Task> task = scheduler_.take();
    if (!task)
      return scheduler_.has_running() || !std::ranges::all_of(sources_, &Source::has_left)
                 ? WorkerPool::Step::idle
                 : WorkerPool::Step::over;
    if (scheduler_.has_ready()) pool_.wake_one();
    lock.unlock();
    const bool succeeded = nodes_[task->node].call(*task, worker);
    lock.lock();
    conclude(*task, succeeded);
    return WorkerPool::Step::worked;
  }

  void conclude(const Task& task, bool succeeded) {
    if (succeeded) return scheduler_.complete(task, nodes_[task.node].outbox());
    scheduler_.fail(task);
    stop(*nodes_[task.node].runner().failure);
  }

  void go_live() {
    scheduler_.go_live();
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (!graph_.nodes[i].type->is_source()) continue;
      std::vector<bool> is_paced(graph_.nodes[i].type->outputs.size());
      for (const EdgeSpec& edge : graph_.edges) {
        if (edge.from.node == i && !graph_.nodes[edge.to.node].auxiliary)
          is_paced[edge.from.port] = true;
      }
      sources_.push_back({i, nodes_[i].runner().is_live, is_paced});
    }
  }

  /// In a live run, each source has a thread on which it waits for its data, or for their time.
  WorkerPool::Step step_source(std::unique_lock<std::mutex>& lock, unsigned worker) {
    constexpr std::chrono::milliseconds pause(5);
    constexpr int pauses_of_a_stall = 1000;
    Source& source = sources_[worker - pool_.threads()];
    const bool is_stalled = std::ranges::all_of(sources_, [](const Source& each) {
      return each.has_left || each.pauses > pauses_of_a_stall;
    });
    if (is_interrupted() || scheduler_.has_ended(source.node) || scheduler_.has_stopped_sources() ||
        is_stalled) {
      source.has_left = true;
      return WorkerPool::Step::left;
    }
    const std::optional<Task> task = scheduler_.take_source(source.node);
    source.pauses =
        task || scheduler_.has_running() ? 0 : std::min(source.pauses, pauses_of_a_stall) + 1;
    lock.unlock();
    if (!task) std::this_thread::sleep_for(pause);
    const bool succeeded = task && nodes_[source.node].call(*task, worker);
    const std::optional<Stamp> newest_ns = succeeded ? await_letters(source) : std::nullopt;
    lock.lock();
    if (task) conclude(*task, succeeded);
    source.has_run = true;
    if (newest_ns && source.is_live) time_out_others(source.node, *newest_ns);
    pool_.wake_one();
    return WorkerPool::Step::worked;
  }

  /// Holds a recording's messages back until they are due. Returns the newest stamp.
  std::optional<Stamp> await_letters(Source& source) {
    NodeSlot& node = nodes_[source.node];
    std::optional<Stamp> newest_ns;
    for (const Outbox::Letter& letter : node.outbox().letters) {
      const Stamp stamp_ns = letter.sample.stamp_ns();
      if (stamp_ns == stamp_start || !source.is_paced[letter.output]) continue;
      newest_ns = std::max(newest_ns, std::optional(stamp_ns));
      const Pacer::Due due =
          source.is_live
              ? Pacer::Due{Clock::now() - std::chrono::nanoseconds(node.outbox().age_ns), false}
              : pacer_.due(stamp_ns);
      if (due.has_slipped && !std::exchange(source.has_slipped, true))
        observer_.on_log(source.node, true,
                         "it cannot be read at this rate, and plays more slowly");
      while (Clock::now() < due.time && !is_interrupted())
        std::this_thread::sleep_until(
            std::min(due.time, Clock::now() + std::chrono::milliseconds(50)));
      observer_.on_arrival(stamp_ns, due.time);
    }
    return newest_ns;
  }

  void time_out_others(std::size_t node, Stamp newest_ns) {
    constexpr Stamp timeout_ns = 2'000'000'000;
    for (const Source& other : sources_) {
      if (other.node != node && other.is_live && other.has_run)
        scheduler_.time_out(other.node, saturating_subtract(newest_ns, timeout_ns));
    }
  }

  /// After a run that was cut short. What the nodes still emit goes nowhere.
  void finish_the_rest() {
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      if (scheduler_.has_ended(i)) continue;
      if (result_.outcome == Outcome::done) stop(Outcome::stalled, describe_stall());
      if (!nodes_[i].call({i, stamp_end}, 0))
        observer_.on_log(i, true, nodes_[i].runner().failure->message);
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
      NodeCounts counts = nodes_[i].counts();
      counts.left_out = std::move(result_.nodes[i].left_out);
      counts.skipped = scheduler_.skipped(i);
      result_.nodes[i] = std::move(counts);
    }
    for (const EdgeQueue& edge : scheduler_.edges()) result_.edges.push_back(edge.counts());
  }

  const Graph& graph_;
  RunOptions options_;
  Observer& observer_;
  WorkerPool pool_;
  Scheduler scheduler_;
  Pacer pacer_;
  std::vector<std::vector<const EdgeSpec*>> incoming_;  ///< Per node.
  std::deque<NodeSlot> nodes_;
  std::vector<Source> sources_;  ///< In a live run.
  RunResult result_;
};

}  // namespace

RunResult run_graph(const Graph& graph, const RunOptions& options, Observer& observer) {
  return Run(graph, options, observer).run();
}

}  // namespace plait::engine

#include "framework/runtime/scheduler.hpp"

#include <algorithm>

#include <fmt/format.h>

namespace plait::engine {
namespace {

template <class Test>
bool any(const std::vector<EdgeQueue*>& edges, Test test) {
  return std::any_of(edges.begin(), edges.end(),
                     [&](const EdgeQueue* edge) { return test(*edge); });
}

std::string describe(Stamp stamp_ns) {
  return stamp_ns == stamp_start ? "its start" : format_stamp(stamp_ns);
}

}  // namespace

Scheduler::Scheduler(const Graph& graph) : graph_(graph), nodes_(graph.nodes.size()) {
  for (std::size_t i = 0; i < nodes_.size(); ++i) {
    const NodeType& type = *graph.nodes[i].type;
    nodes_[i].is_source = type.is_source();
    nodes_[i].by_output.resize(type.outputs.size());
    for (const OutputInfo& output : type.outputs) nodes_[i].owns_bounds.push_back(output.own_bound);
    nodes_[i].needed.resize(type.inputs.size());
  }
  for (const EdgeSpec& spec : graph.edges) {
    EdgeQueue* edge = &edges_.emplace_back(spec);
    nodes_[spec.from.node].outgoing.push_back(edge);
    nodes_[spec.from.node].by_output[spec.from.port].push_back(edge);
    nodes_[spec.to.node].incoming.push_back(edge);
    nodes_[spec.to.node].needed[spec.to.port].push_back(edge);
  }
  for (Node& node : nodes_) {
    // Triggers are merged, and feedback has nothing to show to the first run.
    std::erase_if(node.needed, [&](const std::vector<EdgeQueue*>& edges) {
      return edges.empty() || any(edges, [&](const EdgeQueue& edge) {
               return edge.is_trigger() || edge.spec().feedback ||
                      graph.input(edge.spec().to).optional;
             });
    });
  }
}

void Scheduler::begin(std::size_t node, Outbox& outbox) {
  deliver(node, outbox);
  touch(node);
}

void Scheduler::leave_out(std::size_t node) {
  advance(nodes_[node].outgoing, stamp_end);
  end(node);
}

std::optional<Task> Scheduler::take() {
  examine_touched();
  const std::optional<Task> task = most_urgent();
  if (!task) return std::nullopt;
  Node& node = nodes_[task->node];
  node.phase = Phase::running;
  ++running_;
  if (task->is_finish()) return task;
  for (EdgeQueue* edge : node.incoming) {
    const bool was_holding_up = edge->is_full() || edge->is_stocked();
    edge->select(task->stamp_ns);
    if (was_holding_up) touch(edge->spec().from.node);
  }
  examine_touched();
  return node.is_source ? Task{task->node, stamp_start} : task;
}

void Scheduler::go_live() {
  is_live_ = true;
  for (EdgeQueue& edge : edges_) edge.go_live();
}

std::optional<Task> Scheduler::take_source(std::size_t node) {
  Node& source = nodes_[node];
  if (!source.is_exhausted &&
      any(source.outgoing, [](const EdgeQueue& edge) { return edge.is_full(); }))
    return std::nullopt;
  source.phase = Phase::running;
  return Task{node, source.is_exhausted ? stamp_end : stamp_start};
}

void Scheduler::complete(const Task& task, Outbox& outbox) {
  if (counts_as_running(task.node)) --running_;
  deliver(task.node, outbox);
  if (task.is_finish()) return leave_out(task.node);
  nodes_[task.node].phase = Phase::waiting;
  touch(task.node);
}

void Scheduler::fail(const Task& task) {
  if (counts_as_running(task.node)) --running_;
  sources_stopped_ = true;
  end(task.node);
}

std::optional<Task> Scheduler::most_urgent() {
  const auto may_run = [&](std::size_t node) {
    return !(sources_stopped_ && nodes_[node].is_source);
  };
  while (!ready_.empty()) {
    const Task task = ready_.top();
    ready_.pop();
    if (may_run(task.node)) return task;
  }
  std::optional<Task> best;
  for (std::size_t i = 0; running_ == 0 && i < nodes_.size(); ++i) {
    const Task task{i, nodes_[i].next_ns};
    if (nodes_[i].phase == Phase::ahead && may_run(i) && (!best || LessUrgent()(*best, task))) {
      best = task;
    }
  }
  return best;
}

void Scheduler::touch(std::size_t node) {
  if (std::exchange(nodes_[node].is_touched, true)) return;
  touched_.push_back(node);
}

void Scheduler::examine_touched() {
  while (!touched_.empty()) {
    const std::size_t node = touched_.back();
    touched_.pop_back();
    nodes_[node].is_touched = false;
    examine(node);
  }
}

void Scheduler::examine(std::size_t index) {
  Node& node = nodes_[index];
  if (node.phase != Phase::waiting && node.phase != Phase::ahead) return;
  if (!counts_as_running(index)) return;
  node.phase = Phase::waiting;
  if (!find_run(index)) return node.busy_since.reset();
  if (node.next_ns != stamp_end) {
    if (any(node.outgoing, [](const EdgeQueue& edge) { return edge.is_full(); })) return;
    node.phase = Phase::ahead;
    if (any(node.outgoing, [](const EdgeQueue& edge) { return edge.is_stocked(); })) return;
  }
  node.phase = Phase::ready;
  ready_.push({index, node.next_ns});
}

/// Moves `next_ns` on as far as the inputs allow, and says whether the node can run there.
bool Scheduler::find_run(std::size_t index) {
  Node& node = nodes_[index];
  if (node.is_source) {
    // A source has no stamp to run for. It is as urgent as its most backward stream.
    node.next_ns = stamp_end - 1;
    for (const EdgeQueue* edge : node.outgoing)
      node.next_ns = std::min(node.next_ns, edge->bound_ns());
    if (node.is_exhausted) node.next_ns = stamp_end;
    return true;
  }
  while (true) {
    move_on(index);
    const Stamp stamp_ns = node.next_ns;
    if (stamp_ns == stamp_end) return true;
    if (any(node.incoming, [&](const EdgeQueue& edge) { return !edge.is_settled(stamp_ns); })) {
      return false;
    }
    if (is_live_ && drop_overdue(index)) continue;
    const auto is_served = [&](const std::vector<EdgeQueue*>& input) {
      return any(input, [&](const EdgeQueue& edge) { return edge.has_samples(stamp_ns); });
    };
    if (std::all_of(node.needed.begin(), node.needed.end(), is_served)) return true;
    ++node.skipped;
    for (EdgeQueue* edge : node.incoming) {
      edge->skip(stamp_ns);
      touch(edge->spec().from.node);
    }
  }
}

/// Only the time that a node could have used counts: not that spent waiting for another input.
bool Scheduler::drop_overdue(std::size_t index) {
  constexpr std::chrono::milliseconds longest_wait(250);
  Node& node = nodes_[index];
  const Clock::time_point now = Clock::now();
  if (!node.busy_since) node.busy_since = now;
  if (now - *node.busy_since < longest_wait) return false;
  bool has_dropped = false;
  for (EdgeQueue* edge : node.incoming)
    has_dropped |= edge->drop_overdue(node.next_ns, now - longest_wait);
  return has_dropped;
}

/// Sets `next_ns` to the earliest possible trigger, which also bounds the node's outputs.
void Scheduler::move_on(std::size_t index) {
  Node& node = nodes_[index];
  node.next_ns = stamp_end;
  for (const EdgeQueue* edge : node.incoming) {
    if (edge->is_trigger()) node.next_ns = std::min(node.next_ns, edge->earliest_ns());
  }
  for (EdgeQueue* edge : node.incoming) {
    if (edge->prune(node.next_ns)) touch(edge->spec().from.node);
  }
  for (std::size_t port = 0; port < node.by_output.size(); ++port) {
    if (!node.owns_bounds[port]) advance(node.by_output[port], node.next_ns);
  }
}

void Scheduler::advance(const std::vector<EdgeQueue*>& edges, Stamp bound_ns) {
  for (EdgeQueue* edge : edges) {
    if (edge->advance(bound_ns)) touch(edge->spec().to.node);
  }
}

void Scheduler::deliver(std::size_t index, Outbox& outbox) {
  Node& node = nodes_[index];
  for (Outbox::Letter& letter : outbox.letters) {
    const std::vector<EdgeQueue*>& edges = node.by_output[letter.output];
    for (EdgeQueue* edge : edges) {
      edge->push(edge == edges.back() ? std::move(letter.sample) : letter.sample);
      // A run that is ready counts on the oldest.
      if (const Phase phase = nodes_[edge->spec().to.node].phase;
          phase == Phase::waiting || phase == Phase::running)
        edge->drop_excess();
      touch(edge->spec().to.node);
    }
  }
  outbox.letters.clear();
  for (std::size_t port = 0; port < node.by_output.size(); ++port) {
    advance(node.by_output[port], outbox.bounds_ns[port]);
  }
  node.is_exhausted = outbox.is_last;
  if (!outbox.owns_bounds.empty()) node.owns_bounds = std::exchange(outbox.owns_bounds, {});
}

void Scheduler::end(std::size_t index) {
  nodes_[index].phase = Phase::ended;
  for (EdgeQueue* edge : nodes_[index].incoming) {
    edge->detach();
    touch(edge->spec().from.node);
  }
}

std::vector<std::string> Scheduler::explain_stall() const {
  std::vector<std::string> full;
  std::vector<std::string> waits;
  for (const EdgeQueue& edge : edges_) {
    const EdgeSpec& spec = edge.spec();
    const std::string from = graph_.output_name(spec.from);
    const std::string to = graph_.input_name(spec.to);
    if (edge.is_full() && !has_ended(spec.from.node)) {
      full.push_back(fmt::format(
          R"({} waits for room: {} messages from {} fill the queue of {} ("queue": {}, "queue_bytes": {}))",
          graph_.nodes[spec.from.node].name, edge.size(), from, to, spec.limit.messages,
          spec.limit.bytes));
    }
    const Stamp stamp_ns = nodes_[spec.to.node].next_ns;
    if (!has_ended(spec.to.node) && !edge.is_settled(stamp_ns)) {
      waits.push_back(fmt::format("{} ({}) waits at {} for {}, which has reached {}", to,
                                  spec.feedback ? "feedback" : to_string(spec.timing),
                                  describe(stamp_ns), from, describe(edge.bound_ns())));
    }
  }
  full.insert(full.end(), waits.begin(), waits.end());
  return full;
}

}  // namespace plait::engine

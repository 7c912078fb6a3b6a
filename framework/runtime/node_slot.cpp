#include "framework/runtime/node_slot.hpp"

#include <cstring>

#include <fmt/format.h>

#include "framework/isolation/remote_node.hpp"
#include "framework/runtime/node_instance.hpp"

namespace plait::engine {

NodeSlot::NodeSlot(const Graph& graph, std::size_t index, const RunOptions& options,
                   WorkerPool& pool, Observer& observer)
    : graph_(graph),
      spec_(graph.nodes[index]),
      index_(index),
      options_(options),
      pool_(pool),
      observer_(observer),
      is_replaceable_((options.changes != nullptr && !spec_.type->is_source()) ||
                      !spec_.changes.empty() || spec_.supervision.on_failure != OnFailure::stop),
      streams_(spec_.type->outputs.size()) {
  outbox_.bounds_ns.assign(streams_.size(), stamp_start);
}

/// Ports are matched by name, so that a successor may be of another type.
std::unique_ptr<NodeRunner> NodeSlot::make_runner(const NodeType& type,
                                                  const std::vector<ParamValue>& params) {
  NodeSetup setup{index_, spec_.name, &type, params};
  setup.inputs.resize(type.inputs.size());
  for (const EdgeQueue* edge : incoming_) {
    if (const auto port = index_of(type.inputs, graph_.input(edge->spec().to).name))
      setup.inputs[*port].push_back({graph_.output_name(edge->spec().from), &edge->view()});
  }
  for (const OutputInfo& output : type.outputs) {
    const auto port = index_of(spec_.type->outputs, output.name);
    setup.wired.push_back(port && streams_[*port].is_wired);
  }
  if (lives_ > 0) setup.file_prefix = fmt::format("{}-", lives_ + 1);
  std::unique_ptr<NodeRunner> runner;
  if (spec_.supervision.is_isolated) {
    runner = std::make_unique<RemoteNode>(std::move(setup), spec_.supervision.time_limit,
                                          pool_.threads(), observer_);
  } else {
    runner = std::make_unique<NodeInstance>(std::move(setup), pool_, observer_);
  }
  runner->create();
  return runner;
}

bool NodeSlot::create() {
  const Clock::time_point begin = Clock::now();
  runner_ = make_runner(*spec_.type, spec_.params);
  lives_ = 1;
  if (is_replaceable_) collect(false);
  counts_.seconds += std::chrono::duration<double>(Clock::now() - begin).count();
  return !runner_->failure;
}

bool NodeSlot::call(const Task& task, unsigned worker) {
  const Clock::time_point begin = Clock::now();
  is_replaceable_ ? supervise(task) : runner_->call(task);
  for (EdgeQueue* edge : incoming_) edge->clear_view();
  const Clock::time_point end = Clock::now();
  counts_.runs += task.is_finish() ? 0 : 1;
  counts_.seconds += std::chrono::duration<double>(end - begin).count();
  observer_.on_call({index_, worker, task.stamp_ns, begin, end});
  return is_given_up_ || !runner_->failure;
}

void NodeSlot::supervise(const Task& task) {
  if (std::optional<NodeChange> change = due_change(task))
    begin_handover(std::move(*change), task.stamp_ns);
  if (is_given_up_) return;
  runner_->call(task);
  if (handover_) continue_handover(task);
  if (runner_->failure) return recover(task);
  // A source that has started again only repeats itself at first.
  if (!spec_.type->is_source()) failures_in_a_row_ = 0;
  collect(false);
}

std::optional<NodeChange> NodeSlot::due_change(const Task& task) {
  if (task.is_finish() || task.stamp_ns == stamp_start || handover_) return std::nullopt;
  if (next_change_ < spec_.changes.size() && spec_.changes[next_change_].stamp_ns <= task.stamp_ns)
    return spec_.changes[next_change_++];
  return options_.changes != nullptr ? options_.changes->take(index_) : std::nullopt;
}

void NodeSlot::begin_handover(NodeChange change, Stamp stamp_ns) {
  if (is_given_up_)
    return observer_.on_log(index_, true,
                            "ignored a change, as the run has gone on without this node");
  change.stamp_ns = stamp_ns;
  std::unique_ptr<NodeRunner> successor = make_runner(*change.type, change.params);
  handover_ = {std::move(change), std::move(successor)};
}

/// Both run until the successor has spoken. Its first messages then only repeat what the old node
/// has said, so nothing falls between them.
void NodeSlot::continue_handover(const Task& task) {
  constexpr Stamp longest_ns = 10'000'000'000;
  NodeRunner& successor = *handover_->successor;
  const bool is_sink = std::ranges::none_of(streams_, &Stream::is_wired);
  if (!successor.failure && !is_sink) successor.call(task);
  if (successor.failure) {
    observer_.on_log(index_, true, "ignored a change, as " + successor.failure->message);
    return handover_.reset();
  }
  const bool is_due = is_sink || runner_->failure || task.is_finish() ||
                      !successor.outbox.letters.empty() ||
                      saturating_subtract(task.stamp_ns, handover_->change.stamp_ns) > longest_ns;
  if (!is_due) return;
  if (!runner_->failure && !task.is_finish()) runner_->call({index_, stamp_end});
  runner_->failure ? observer_.on_log(index_, true, runner_->failure->message) : collect(true);
  observer_.on_log(
      index_, false,
      fmt::format("changed at stamp {}, and is a new {}", format_stamp(handover_->change.stamp_ns),
                  successor.setup.type->name));
  counts_.changes.push_back(std::move(handover_->change));
  succeed(std::move(handover_->successor));
  handover_.reset();
}

void NodeSlot::recover(const Task& task) {
  constexpr unsigned most_failures = 3;
  const OnFailure policy = spec_.supervision.on_failure;
  if (policy == OnFailure::stop) return;
  ++counts_.failures;
  const std::string message = runner_->failure->message;
  if (policy == OnFailure::restart && !task.is_finish() && ++failures_in_a_row_ <= most_failures) {
    observer_.on_log(index_, true, message + "; restarting it");
    std::unique_ptr<NodeRunner> successor =
        make_runner(*runner_->setup.type, runner_->setup.params);
    if (!successor->failure) return succeed(std::move(successor));
    observer_.on_log(index_, true, successor->failure->message + "; going on without it");
  } else {
    observer_.on_log(index_, true, message + "; going on without it");
  }
  is_given_up_ = outbox_.is_last = true;
  outbox_.bounds_ns.assign(streams_.size(), stamp_end);
}

void NodeSlot::succeed(std::unique_ptr<NodeRunner> successor) {
  runner_ = std::move(successor);
  ++lives_;
  const std::vector<OutputInfo>& outputs = runner_->setup.type->outputs;
  for (std::size_t port = 0; port < streams_.size(); ++port) {
    const auto its_port = index_of(outputs, spec_.type->outputs[port].name);
    outbox_.owns_bounds.push_back(its_port && outputs[*its_port].own_bound);
    streams_[port].mend = nullptr;
    streams_[port].awaits_joint = streams_[port].last && options_.joint && !spec_.type->is_source();
  }
}

/// A node that leaves may close its streams, but they are its successor's too.
void NodeSlot::collect(bool is_leaving) {
  const std::vector<OutputInfo>& outputs = runner_->setup.type->outputs;
  const auto port_of = [&](std::size_t own) {
    return index_of(spec_.type->outputs, outputs[own].name);
  };
  for (Outbox::Letter& letter : std::exchange(runner_->outbox.letters, {}))
    forward(port_of(letter.output).value(), std::move(letter.sample));
  for (std::size_t own = 0; own < outputs.size() && !is_leaving; ++own) {
    if (const auto port = port_of(own))
      outbox_.bounds_ns[*port] = std::max(outbox_.bounds_ns[*port], runner_->outbox.bounds_ns[own]);
  }
  outbox_.is_last = runner_->outbox.is_last;
  outbox_.age_ns = runner_->outbox.age_ns;
}

void NodeSlot::forward(std::size_t port, Held sample) {
  Stream& stream = streams_[port];
  // The joint is best where both nodes have spoken of the same stamp.
  const bool is_new = sample.stamp_ns() >= outbox_.bounds_ns[port];
  if (stream.awaits_joint && (sample.stamp_ns() <= stream.last->stamp_ns() || !stream.mend))
    stream.mend = options_.joint(*stream.last->message(), *sample.message());
  if (!is_new) return;
  stream.awaits_joint = false;
  failures_in_a_row_ = 0;
  if (stream.mend) {
    plait_message* copy = allocate_message(sample.message()->type, sample.message()->size);
    if (copy == nullptr) throw std::bad_alloc();
    std::memcpy(copy->data, sample.message()->data, copy->size);
    sample = Held::adopt({sample.stamp_ns(), copy});
    stream.mend(*copy);
  }
  ++stream.emitted;
  stream.last = sample;
  outbox_.bounds_ns[port] = sample.stamp_ns() + 1;
  outbox_.letters.push_back({port, std::move(sample)});
}

NodeCounts NodeSlot::counts() const {
  NodeCounts counts = counts_;
  for (std::size_t port = 0; port < streams_.size(); ++port)
    counts.emitted.push_back(lives_ == 1 ? runner_->emitted[port] : streams_[port].emitted);
  return counts;
}

}  // namespace plait::engine

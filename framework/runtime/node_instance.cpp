#include "framework/runtime/node_instance.hpp"

#include <stdexcept>

#include <fmt/format.h>

namespace plait::engine {
namespace {

/// Queues can only hold a producer back between its calls, so one call's output has a limit too.
constexpr std::size_t max_messages_per_call = 1'000'000;
constexpr std::size_t max_bytes_per_call = std::size_t{4} << 30U;

}  // namespace

NodeInstance::NodeInstance(const Graph& graph, std::size_t index, WorkerPool& pool,
                           Observer& observer)
    : graph_(graph),
      spec_(graph.nodes[index]),
      index_(index),
      pool_(pool),
      observer_(observer),
      inputs_(spec_.type->inputs.size()),
      outputs_(spec_.type->outputs.size()) {
  outbox_.bounds_ns.assign(outputs_.size(), stamp_start);
  for (const ParamValue& value : spec_.params) {
    params_.push_back({value.integer, value.number, value.text.c_str(), value.numbers.data(),
                       value.numbers.size()});
  }
}

NodeInstance::~NodeInstance() {
  if (is_created_ && spec_.type->calls.destroy != nullptr) spec_.type->calls.destroy(state_);
}

void NodeInstance::attach_incoming(EdgeQueue& edge) {
  inputs_[edge.spec().to.port].push_back({&edge, graph_.output_name(edge.spec().from)});
}

bool NodeInstance::create() {
  return guarded_call(Call::create, [&] {
    const Clock::time_point begin = Clock::now();
    const plait_status status =
        spec_.type->calls.create(spec_.type->origin, host_table(), this, &state_);
    busy_ += Clock::now() - begin;
    is_created_ = status == PLAIT_OK;
    return status;
  });
}

bool NodeInstance::call(const Task& task, unsigned worker) {
  stamp_ns_ = task.stamp_ns;
  outbox_bytes_ = 0;
  const bool succeeded = guarded_call(task.is_finish() ? Call::finish : Call::process, [&] {
    const plait_node_type& calls = spec_.type->calls;
    const Clock::time_point begin = Clock::now();
    plait_status status = PLAIT_OK;
    if (!task.is_finish()) {
      status = calls.process(state_, task.stamp_ns);
      ++runs_;
    } else if (calls.finish != nullptr) {
      status = calls.finish(state_);
    }
    const Clock::time_point end = Clock::now();
    busy_ += end - begin;
    observer_.on_call({index_, worker, task.stamp_ns, begin, end});
    outbox_.is_last = status == PLAIT_DONE && spec_.type->is_source();
    return outbox_.is_last ? PLAIT_OK : status;
  });
  for (const std::vector<Incoming>& input : inputs_) {
    for (const Incoming& edge : input) edge.queue->clear_view();
  }
  return succeeded;
}

template <class Function>
bool NodeInstance::guarded_call(Call call, const Function& function) {
  call_ = call;
  error_text_.clear();
  try {
    const plait_status status = function();
    if (status != PLAIT_OK) {
      fail(error_text_.empty() ? fmt::format("it returned status {}", status) : error_text_,
           status == PLAIT_BAD_INPUT);
    }
  } catch (const std::exception& error) {  // From the observer, or a plugin that breaks the ABI.
    fail(error.what(), false);
  } catch (...) {
    fail("an exception crossed the plugin interface", false);
  }
  call_ = Call::none;
  return !failure_;
}

void NodeInstance::fail(const std::string& cause, bool is_bad_input) {
  if (failure_) return;  // The first cause is the true one.
  std::string when = "failed";
  if (call_ == Call::create) when = "cannot start";
  if (call_ == Call::finish) when = "failed while finishing";
  if (call_ == Call::process && stamp_ns_ != stamp_start) {
    when = "failed at stamp " + format_stamp(stamp_ns_);
  } else if (call_ == Call::process) {
    std::optional<Stamp> last_ns;
    for (const Outgoing& output : outputs_) last_ns = std::max(last_ns, output.last_ns);
    if (last_ns > stamp_start) when = "failed after stamp " + format_stamp(*last_ns);
  }
  failure_ = {fmt::format("node '{}' ({}) {}: {}", spec_.name, spec_.type->name, when, cause),
              cause, is_bad_input};
}

const plait_value* NodeInstance::param(std::string_view name) const {
  const auto index = index_of(spec_.type->params, name);
  return index ? &params_[*index] : nullptr;
}

const std::vector<NodeInstance::Incoming>& NodeInstance::edges_of(std::uint32_t input) const {
  if (input >= inputs_.size()) throw std::logic_error(fmt::format("it has no input {}", input));
  return inputs_[input];
}

const OutputInfo& NodeInstance::output_info(std::uint32_t output) const {
  if (output >= outputs_.size()) throw std::logic_error(fmt::format("it has no output {}", output));
  return graph_.output({index_, output});
}

void NodeInstance::set_absent(std::uint32_t output, const char* reason) {
  const std::string& name = output_info(output).name;
  if (call_ != Call::create) {
    throw std::logic_error(fmt::format("it called '{}' absent after it had started", name));
  }
  outputs_[output].absence = reason;
  outbox_.bounds_ns[output] = stamp_end;
}

void NodeInstance::emit(std::uint32_t output, Stamp stamp_ns, const plait_message* message) {
  const OutputInfo& info = output_info(output);
  if (message == nullptr) throw std::logic_error(fmt::format("it emitted null on '{}'", info.name));
  if (message->type.version != info.type.version || info.type.name != message->type.name) {
    throw std::logic_error(fmt::format("it emitted a {}/{} on '{}', which carries {}",
                                       message->type.name, message->type.version, info.name,
                                       info.type.str()));
  }
  check_stamp(output, stamp_ns);
  Outgoing& state = outputs_[output];
  state.last_ns = stamp_ns;
  ++state.emitted;
  outbox_.bounds_ns[output] = stamp_ns + 1;
  if (!state.is_wired) return;
  if (outbox_.letters.size() == max_messages_per_call || outbox_bytes_ > max_bytes_per_call) {
    throw std::logic_error(
        "it emitted over a million messages or 4 GiB in one call; return after each stamp, so that "
        "they can be delivered");
  }
  outbox_bytes_ += footprint(message);
  outbox_.letters.push_back({output, Held({stamp_ns, message})});
}

/// Judges by what the node itself has done, not by how far the engine has moved the bound since:
/// that depends on timing, and a fault must not.
void NodeInstance::check_stamp(std::uint32_t output, Stamp stamp_ns) const {
  const OutputInfo& info = output_info(output);
  const Stamp bound_ns = outbox_.bounds_ns[output];
  std::string cause;
  if (call_ != Call::process && call_ != Call::finish) {
    cause = "outside process and finish";
  } else if (stamp_ns == stamp_end || bound_ns == stamp_end) {
    cause = "at or after the end of the stream";
  } else if (outputs_[output].last_ns >= stamp_ns) {
    cause = "out of order, after " + format_stamp(*outputs_[output].last_ns);
  } else if (stamp_ns < bound_ns) {
    cause = "out of order, after promising nothing before " + format_stamp(bound_ns);
  } else if (!info.own_bound && call_ == Call::finish) {
    cause = "while finishing, which takes an output that owns its bound";
  } else if (!info.own_bound && stamp_ns < stamp_ns_) {
    cause = "out of order, before the stamp of its run, which takes an output that owns its bound";
  } else {
    return;
  }
  throw std::logic_error(
      fmt::format("it emitted stamp {} on '{}' {}", format_stamp(stamp_ns), info.name, cause));
}

void NodeInstance::advance(std::uint32_t output, Stamp bound_ns) {
  output_info(output);
  outbox_.bounds_ns[output] = std::max(outbox_.bounds_ns[output], bound_ns);
}

}  // namespace plait::engine

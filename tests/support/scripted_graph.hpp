// Graphs whose nodes are lambdas on the C interface.
#pragma once

#include <cstring>
#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "framework/runtime/engine.hpp"

namespace plait::test {

struct Seen {
  Stamp stamp_ns;
  std::uint64_t value;

  bool operator==(const Seen&) const = default;
};

/// What a script can do in one call.
struct Call {
  const plait_host* host = nullptr;
  plait_context* context = nullptr;
  Stamp stamp_ns = stamp_start;

  std::vector<Seen> seen(std::uint32_t input) const {
    std::uint32_t count = 0;
    const plait_sample* samples = host->samples(context, input, 0, &count);
    std::vector<Seen> all;
    for (std::uint32_t i = 0; i < count; ++i) {
      all.push_back(
          {samples[i].stamp_ns, *static_cast<const std::uint64_t*>(samples[i].message->data)});
    }
    return all;
  }

  plait_status emit(std::uint32_t output, Stamp stamp, std::uint64_t value = 0,
                    std::size_t size = 8) const {
    plait_message* message = host->allocate(context, output, size);
    std::memcpy(message->data, &value, sizeof value);
    const plait_status status = host->emit(context, output, stamp, message);
    host->release(message);
    return status;
  }

  void advance(std::uint32_t output, Stamp bound_ns) const {
    host->advance(context, output, bound_ns);
  }
};

using Script = std::function<plait_status(const Call&)>;

struct ScriptedNode : plait_node_type {
  engine::NodeType type;
  Script on_create;
  Script on_process;
  Script on_finish;
  Call call;
};

class ScriptedGraph {
 public:
  engine::Graph graph;

  /// Nodes must be added after those that feed them.
  ScriptedNode& add(const std::string& name, std::uint32_t role, std::size_t outputs,
                    Script process) {
    ScriptedNode& node = nodes_.emplace_back();
    node.on_process = std::move(process);
    node.type.name = "test." + name;
    node.type.role = role;
    node.type.origin = &node;
    node.type.calls.create = [](const plait_node_type* self, const plait_host* host,
                                plait_context* context, void** state) {
      auto* made = const_cast<ScriptedNode*>(static_cast<const ScriptedNode*>(self));
      made->call = {host, context};
      *state = made;
      return invoke(made, &ScriptedNode::on_create, stamp_start);
    };
    node.type.calls.process = [](void* state, Stamp stamp_ns) {
      return invoke(state, &ScriptedNode::on_process, stamp_ns);
    };
    node.type.calls.finish = [](void* state) {
      return invoke(state, &ScriptedNode::on_finish, stamp_end);
    };
    for (std::size_t i = 0; i < outputs; ++i) {
      node.type.outputs.push_back(
          {"out" + std::to_string(i), "", value_type(), role == PLAIT_ROLE_SOURCE});
    }
    graph.nodes.push_back({name, &node.type});
    return node;
  }

  /// A source of one stream, whose values are its stamps.
  ScriptedNode& add_source(const std::string& name, const std::vector<Stamp>& stamps) {
    return add(name, PLAIT_ROLE_SOURCE, 1,
               [stamps, next = std::size_t{0}](const Call& call) mutable -> plait_status {
                 if (next == stamps.size()) return PLAIT_DONE;
                 const Stamp stamp_ns = stamps[next++];
                 return call.emit(0, stamp_ns, static_cast<std::uint64_t>(stamp_ns));
               });
  }

  /// Gives the consumer a new input for the edge, whose `to.port` is ignored.
  void connect(engine::EdgeSpec edge, bool optional = false) {
    std::vector<engine::InputInfo>& inputs = nodes_[edge.to.node].type.inputs;
    edge.to.port = inputs.size();
    inputs.push_back({"in" + std::to_string(inputs.size()), "", value_type(), edge.timing,
                      edge.window_ns, optional, false, ""});
    graph.edges.push_back(edge);
  }

  engine::RunResult run(const engine::RunOptions& options = {}) const {
    engine::Observer silent;
    return engine::run_graph(graph, options, silent);
  }

 private:
  static engine::MessageType value_type() { return {"test.Value", 1}; }

  static plait_status invoke(void* state, Script ScriptedNode::*script, Stamp stamp_ns) {
    ScriptedNode& node = *static_cast<ScriptedNode*>(state);
    node.call.stamp_ns = stamp_ns;
    return node.*script ? (node.*script)(node.call) : PLAIT_OK;
  }

  std::deque<ScriptedNode> nodes_;
};

}  // namespace plait::test

#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include <plait/time.hpp>

#include "framework/loader/node_type.hpp"

namespace plait::engine {

/// A producer is not run while more than this waits on one of its edges.
struct QueueLimit {
  std::size_t messages = 1'000'000;
  std::size_t bytes = std::size_t{256} << 20U;

  bool operator==(const QueueLimit&) const = default;
};

enum class OnFailure { stop, go_on, restart };

struct Supervision {
  bool is_isolated = false;
  OnFailure on_failure = OnFailure::stop;
  double time_limit = 60;  ///< For one call of an isolated node.

  bool operator==(const Supervision&) const = default;
};

/// What starts beside a node at its first run at or after the stamp, and then replaces it.
struct NodeChange {
  Stamp stamp_ns = stamp_start;
  const NodeType* type = nullptr;
  std::vector<ParamValue> params{};
};

struct NodeSpec {
  std::string name;
  const NodeType* type = nullptr;
  std::vector<ParamValue> params{};  ///< In the order of the type's.
  /// Added by the program to watch the run. Nobody is told if it lacks its inputs.
  bool auxiliary = false;
  Supervision supervision{};
  std::vector<NodeChange> changes{};
};

/// An input or an output, by indices.
struct PortId {
  std::size_t node = 0;
  std::size_t port = 0;
};

struct EdgeSpec {
  PortId from;
  PortId to;
  TimingKind timing = TimingKind::trigger;
  Stamp window_ns = 0;
  bool feedback = false;
  QueueLimit limit{};
  bool may_drop = true;  ///< Its oldest messages, in a live run.
};

/// A checked pipeline. Each node comes after those that feed it, feedback aside.
struct Graph {
  std::string description;
  std::vector<NodeSpec> nodes;
  std::vector<EdgeSpec> edges;

  const OutputInfo& output(PortId id) const { return nodes[id.node].type->outputs[id.port]; }
  const InputInfo& input(PortId id) const { return nodes[id.node].type->inputs[id.port]; }
  std::string output_name(PortId id) const { return nodes[id.node].name + "." + output(id).name; }
  std::string input_name(PortId id) const { return nodes[id.node].name + "." + input(id).name; }
};

}  // namespace plait::engine

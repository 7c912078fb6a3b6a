// The scheduling rules of abi.h, written over whole streams: no bounds, no queues, no threads.
#pragma once

#include <algorithm>
#include <optional>
#include <set>
#include <vector>

#include "tests/support/scripted_graph.hpp"

namespace plait::test {

using Stream = std::vector<Seen>;

struct ModelEdge {
  engine::EdgeSpec spec;
  bool optional = false;
};

struct ModelOutput {
  Stream given;        ///< A source's messages.
  Stamp delay_ns = 0;  ///< From another node's run to its message. Negative if it owns the bound.
};

struct ModelNode {
  std::vector<ModelOutput> outputs;
  std::vector<ModelEdge> inputs;  ///< None for a source.
};

/// One run of a node.
struct Sighting {
  Stamp stamp_ns;
  std::vector<Stream> inputs;

  bool operator==(const Sighting&) const = default;

  /// What the node emits on an output, if anything. It depends on all that the run saw.
  std::optional<std::uint64_t> response(std::size_t output) const {
    std::uint64_t hash = output;
    const auto mix = [&](auto value) {
      hash = (hash ^ (hash >> 29U) ^ static_cast<std::uint64_t>(value)) * 0x9E3779B97F4A7C15U + 1;
    };
    mix(stamp_ns);
    for (const Stream& input : inputs) {
      mix(input.size());
      for (const Seen& seen : input) mix(seen.value + static_cast<std::uint64_t>(seen.stamp_ns));
    }
    return (hash >> 40U) % 5 != 0 ? std::optional(hash) : std::nullopt;
  }
};

template <class Test>
Stream where(Stream stream, const Test& test) {
  std::erase_if(stream, [&](const Seen& seen) { return !test(seen.stamp_ns); });
  return stream;
}

inline Stream last_of(const Stream& stream) {
  return stream.empty() ? stream : Stream{stream.back()};
}

inline Stream model_interval(const engine::EdgeSpec& edge, const Stream& all, Stamp t,
                             std::optional<Stamp> previous) {
  if (edge.feedback) return where(all, [&](Stamp s) { return s >= previous && s < t; });
  const Stream lower = last_of(
      where(all, [&](Stamp s) { return s <= previous && *previous - s <= edge.window_ns; }));
  const Stream upper = where(all, [&](Stamp s) { return s >= t && s - t <= edge.window_ns; });
  return where(all, [&](Stamp s) {
    return (s > previous && s <= t) || (!lower.empty() && s == lower[0].stamp_ns) ||
           (!upper.empty() && s == upper[0].stamp_ns);
  });
}

inline Stream model_pick(const engine::EdgeSpec& edge, const Stream& all, Stamp t,
                         std::optional<Stamp> previous) {
  switch (edge.timing) {
    case engine::TimingKind::trigger:
      return where(all, [&](Stamp s) { return s == t; });
    case engine::TimingKind::latest:
      return last_of(where(all, [&](Stamp s) {
        return (edge.feedback ? s < t : s <= t) && t - s <= edge.window_ns;
      }));
    case engine::TimingKind::interval:
      return model_interval(edge, all, t, previous);
    case engine::TimingKind::nearest:
      break;
  }
  const Stream near = where(all, [&](Stamp s) { return std::abs(s - t) <= edge.window_ns; });
  const auto best = std::min_element(near.begin(), near.end(), [&](const Seen& a, const Seen& b) {
    return std::abs(a.stamp_ns - t) < std::abs(b.stamp_ns - t);
  });
  return near.empty() ? near : Stream{*best};
}

/// By node and output.
using Streams = std::vector<std::vector<Stream>>;

inline std::vector<Sighting> model_runs(const ModelNode& node, const Streams& streams) {
  const auto stream_of = [&](const ModelEdge& edge) -> const Stream& {
    return streams[edge.spec.from.node][edge.spec.from.port];
  };
  const auto is_trigger = [](const ModelEdge& edge) {
    return edge.spec.timing == engine::TimingKind::trigger;
  };
  std::set<Stamp> stamps;
  for (const ModelEdge& edge : node.inputs) {
    for (const Seen& seen : is_trigger(edge) ? stream_of(edge) : Stream())
      stamps.insert(seen.stamp_ns);
  }
  std::vector<Sighting> runs;
  for (const Stamp t : stamps) {
    Sighting run{t, {}};
    bool is_served = true;
    for (const ModelEdge& edge : node.inputs) {
      run.inputs.push_back(
          model_pick(edge.spec, stream_of(edge), t,
                     runs.empty() ? std::nullopt : std::optional(runs.back().stamp_ns)));
      if (run.inputs.back().empty() && !is_trigger(edge) && !edge.optional && !edge.spec.feedback)
        is_served = false;
    }
    if (is_served) runs.push_back(run);
  }
  return runs;
}

/// The runs of every node. Feedback looks only at the past, so each sweep gets more of it right.
inline std::vector<std::vector<Sighting>> model_graph(const std::vector<ModelNode>& nodes) {
  Streams streams;
  for (const ModelNode& node : nodes) streams.emplace_back(node.outputs.size());
  std::vector<std::vector<Sighting>> runs(nodes.size());
  for (Streams before; before != streams;) {
    before = streams;
    for (std::size_t i = 0; i < nodes.size(); ++i) {
      runs[i] = model_runs(nodes[i], streams);
      for (std::size_t port = 0; port < nodes[i].outputs.size(); ++port) {
        const ModelOutput& output = nodes[i].outputs[port];
        streams[i][port] = output.given;
        for (const Sighting& run : runs[i]) {
          if (const auto value = run.response(port))
            streams[i][port].push_back({run.stamp_ns + output.delay_ns, *value});
        }
      }
    }
  }
  return runs;
}

}  // namespace plait::test

// Random graphs, run by the engine and by the model.

#include <random>
#include <thread>

#include "tests/framework/scheduling_model.hpp"
#include "tests/support/checks.hpp"

namespace plait::test {
namespace {

using engine::Outcome;
using engine::TimingKind;

struct Shape {
  bool feedback = false;
  bool look_ahead = true;  ///< Edges that wait for the future, and outputs that lag or lead.
  bool tiny_queues = false;
};

class GraphMaker {
 public:
  GraphMaker(unsigned seed, Shape shape) : random_(seed), shape_(shape) {}

  std::vector<ModelNode> make() {
    sources_ = 1 + below(3);
    nodes_.resize(sources_ + 1 + below(6));
    for (std::size_t i = 0; i < nodes_.size(); ++i) {
      for (std::size_t port = 1 + below(3); port > 0; --port)
        nodes_[i].outputs.push_back(make_output(i));
    }
    for (std::size_t i = sources_; i < nodes_.size(); ++i) {
      add_edge(i, below(i), TimingKind::trigger);
      for (std::size_t extra = below(4); extra > 0; --extra) add_forward_edge(i);
      if (!shape_.feedback || below(2) == 0) continue;
      add_edge(i, i + below(nodes_.size() - i),
               below(2) == 0 ? TimingKind::latest : TimingKind::interval)
          .feedback = true;
    }
    return nodes_;
  }

 private:
  std::size_t below(std::size_t count) { return random_() % count; }
  Stamp stamp_below(std::size_t count) { return static_cast<Stamp>(below(count)); }

  ModelOutput make_output(std::size_t node) {
    ModelOutput output;
    if (node >= sources_) {
      // An output that lags would make a cycle wait for itself.
      if (shape_.look_ahead && below(3) == 0)
        output.delay_ns = stamp_below(12) - (shape_.feedback ? 0 : 6);
      return output;
    }
    // Small stamps, so that ties and the very ends of windows are common.
    const Stamp period = 1 + stamp_below(12);
    const Stamp end = below(10) == 0 ? -50 : stamp_below(150);
    for (Stamp t = stamp_below(40) - 20; t < end; t += period + stamp_below(2)) {
      output.given.push_back({t, random_()});
      if (below(15) == 0) t += stamp_below(40);
    }
    return output;
  }

  void add_forward_edge(std::size_t node) {
    const auto timing = static_cast<TimingKind>(below(4));
    const bool looks_ahead = timing == TimingKind::nearest || timing == TimingKind::interval;
    if (looks_ahead && !shape_.look_ahead) return;
    // So would an edge within it that looks ahead.
    add_edge(node, below(looks_ahead && shape_.feedback ? sources_ : node), timing);
  }

  engine::EdgeSpec& add_edge(std::size_t to, std::size_t from, TimingKind timing) {
    engine::EdgeSpec edge{{from, below(nodes_[from].outputs.size())}, {to, 0}, timing};
    edge.window_ns = below(5) == 0 ? forever : stamp_below(15);
    if (shape_.tiny_queues) edge.limit = {1 + below(3), below(4) == 0 ? 400 : edge.limit.bytes};
    return nodes_[to].inputs.emplace_back(ModelEdge{edge, below(2) == 0}).spec;
  }

  std::mt19937 random_;
  Shape shape_;
  std::size_t sources_ = 0;
  std::vector<ModelNode> nodes_;
};

void dawdle(std::minstd_rand& random) {
  if (random() % 8 == 0) std::this_thread::yield();
  if (random() % 200 == 0) std::this_thread::sleep_for(std::chrono::microseconds(random() % 200));
}

/// Emits one message a call, in stamp order, and moves every bound up to its stream's next.
Script source_script(const ModelNode& node, unsigned seed) {
  return [&node, next = std::vector<std::size_t>(node.outputs.size()),
          random = std::minstd_rand(seed)](const Call& call) mutable -> plait_status {
    dawdle(random);
    const auto upcoming = [&](std::uint32_t port) {
      const Stream& stream = node.outputs[port].given;
      return next[port] < stream.size() ? stream[next[port]].stamp_ns : stamp_end;
    };
    std::uint32_t first = 0;
    for (std::uint32_t port = 0; port < next.size(); ++port)
      first = upcoming(port) < upcoming(first) ? port : first;
    if (upcoming(first) == stamp_end) return PLAIT_DONE;
    const Seen& message = node.outputs[first].given[next[first]++];
    call.emit(first, message.stamp_ns, message.value, 8 + message.value % 200);
    for (std::uint32_t port = 0; port < next.size(); ++port) call.advance(port, upcoming(port));
    return PLAIT_OK;
  };
}

Script processor_script(const ModelNode& node, std::vector<Sighting>& runs, unsigned seed) {
  return [&node, &runs, random = std::minstd_rand(seed)](const Call& call) mutable -> plait_status {
    dawdle(random);
    Sighting& run = runs.emplace_back(Sighting{call.stamp_ns, {}});
    for (std::uint32_t input = 0; input < node.inputs.size(); ++input)
      run.inputs.push_back(call.seen(input));
    for (std::uint32_t port = 0; port < node.outputs.size(); ++port) {
      if (const auto value = run.response(port))
        call.emit(port, call.stamp_ns + node.outputs[port].delay_ns, *value);
    }
    return PLAIT_OK;
  };
}

struct Trial {
  engine::RunResult result;
  std::vector<std::vector<Sighting>> runs;
};

Trial run_engine(const std::vector<ModelNode>& nodes, unsigned threads) {
  Trial trial{{}, std::vector<std::vector<Sighting>>(nodes.size())};
  ScriptedGraph graph;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    const ModelNode& node = nodes[i];
    const bool is_source = node.inputs.empty();
    const auto seed = static_cast<unsigned>(1 + 100 * i + threads);
    ScriptedNode& made = graph.add(
        std::to_string(i), is_source ? PLAIT_ROLE_SOURCE : PLAIT_ROLE_PROCESSOR,
        node.outputs.size(),
        is_source ? source_script(node, seed) : processor_script(node, trial.runs[i], seed));
    for (std::size_t port = 0; port < node.outputs.size(); ++port) {
      if (node.outputs[port].delay_ns < 0) made.type.outputs[port].own_bound = true;
    }
    for (const ModelEdge& edge : node.inputs) graph.connect(edge.spec, edge.optional);
  }
  trial.result = graph.run({threads});
  for (std::size_t i = 0; i < graph.graph.edges.size(); ++i) {
    // One call may go over the limit by its message, and an edge that is no trigger keeps one more.
    CHECK(trial.result.edges[i].peak_messages <= graph.graph.edges[i].limit.messages + 2);
  }
  return trial;
}

/// Returns how many of the graphs stalled.
unsigned check_graphs(Shape shape, unsigned count) {
  unsigned stalls = 0;
  std::size_t total_runs = 0;
  for (unsigned seed = 0; seed < count; ++seed) {
    CAPTURE(seed);
    const std::vector<ModelNode> nodes = GraphMaker(seed, shape).make();
    auto expected = model_graph(nodes);
    const Trial alone = run_engine(nodes, 1);
    if (alone.result.outcome == Outcome::stalled) {
      ++stalls;
      CHECK_CONTAINS(alone.result.message, "waits for room");
      for (std::size_t i = 0; i < nodes.size(); ++i)
        expected[i].resize(std::min(expected[i].size(), alone.runs[i].size()));
    } else {
      REQUIRE_MESSAGE(alone.result.outcome == Outcome::done, alone.result.message);
    }
    REQUIRE(alone.runs == expected);
    for (const unsigned threads : {2U, 8U}) {
      const Trial together = run_engine(nodes, threads);
      REQUIRE(together.result.outcome == alone.result.outcome);
      REQUIRE(together.runs == expected);
    }
    for (const auto& runs : expected) total_runs += runs.size();
  }
  CHECK(total_runs > 10 * count);
  return stalls;
}

constexpr unsigned graphs = 200;

TEST_CASE("random graphs see what the model sees, on any number of threads") {
  CHECK(check_graphs({}, graphs) == 0);
  CHECK(check_graphs({.feedback = true}, graphs) == 0);
}

TEST_CASE("tiny queues suffice where nothing looks ahead") {
  CHECK(check_graphs({.look_ahead = false, .tiny_queues = true}, graphs) == 0);
}

TEST_CASE("tiny queues change no result, and stall the same graphs on any number of threads") {
  for (const bool feedback : {false, true}) {
    const unsigned stalls = check_graphs({.feedback = feedback, .tiny_queues = true}, graphs);
    CHECK(stalls > 0);
    CHECK(stalls < graphs * 3 / 4);
  }
}

}  // namespace
}  // namespace plait::test

// What the engine costs per message and hop on one thread, through the C++ SDK, for payloads of
// several sizes. Prints JSON.

#include <algorithm>

#include <fmt/format.h>

#include <plait/node.hpp>

#include "framework/pipeline/check.hpp"
#include "framework/runtime/engine.hpp"

namespace plait::bench {
namespace {

constexpr int messages = 100'000;
constexpr int hops = 10;

struct Blob {
  static constexpr Type type{"bench.Blob", 1};
  Array<char> bytes;
};

struct Source {
  static constexpr About about{"source", Role::source, ""};
  Output<Blob> out;
  int size = 0;
  Stamp next_ns = 0;

  void declare(Declaration& node) {
    node.output(out, "out", "");
    node.param(size, "size", "");
  }
  void process(Context& context) {
    out.emit(next_ns, out.make(sized(&Blob::bytes, static_cast<std::size_t>(size))));
    if (++next_ns == messages) context.done();
  }
};

struct Relay {
  static constexpr About about{"relay", Role::processor, ""};
  Input<Blob> in;
  Output<Blob> out;

  void declare(Declaration& node) {
    node.input(in, "in", "");
    node.output(out, "out", "");
  }
  void process(Context& context) const { out.emit(context.stamp_ns(), in.sample().keep()); }
};

double nanoseconds_per_hop(int size) {
  std::string nodes =
      fmt::format(R"("0": {{"type": "bench.source", "params": {{"size": {}}}}})", size);
  for (int i = 1; i <= hops; ++i) {
    nodes +=
        fmt::format(R"(, "{}": {{"type": "bench.relay", "inputs": {{"in": "{}.out"}}}})", i, i - 1);
  }
  engine::PluginLoader loader;
  loader.add("bench", plugin<Source, Relay>(""));
  Faults faults;
  const auto document =
      engine::Document::parse(R"({"plait": 1, "nodes": {)" + nodes + "}}", "bench", faults);
  const engine::Graph graph = check_pipeline(document, {}, loader, faults).graph;
  std::array<double, 5> seconds{};
  for (double& each : seconds) {
    engine::Observer silent;
    const engine::RunResult result = run_graph(graph, {}, silent);
    if (result.nodes.back().runs != messages)
      throw std::runtime_error("messages were lost: " + result.message);
    each = result.seconds;
  }
  std::sort(seconds.begin(), seconds.end());
  return 1e9 * seconds[2] / (messages * hops);
}

}  // namespace
}  // namespace plait::bench

int main() try {
  std::vector<std::string> entries;
  for (const int size : {8, 10'000, 2'000'000, 20'000'000}) {
    entries.push_back(fmt::format("\"{}\": {:.1f}", size, plait::bench::nanoseconds_per_hop(size)));
  }
  fmt::print("{{{}}}\n", fmt::join(entries, ", "));
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}

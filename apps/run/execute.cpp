#include "apps/run/execute.hpp"

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "apps/command/installation.hpp"
#include "apps/command/pipeline_loading.hpp"
#include "apps/evaluation/pose_tap.hpp"
#include "apps/run/joint.hpp"
#include "apps/run/process.hpp"
#include "apps/run/run_record.hpp"
#include "apps/run/watcher.hpp"

namespace plait::app {
namespace {

ExitStatus status_of(engine::Outcome outcome) {
  switch (outcome) {
    case engine::Outcome::done:
      return ExitStatus::done;
    case engine::Outcome::bad_input:
      return ExitStatus::bad_input;
    case engine::Outcome::interrupted:
      return ExitStatus::interrupted;
    default:
      return ExitStatus::failed;
  }
}

/// A node that ran for few of its stamps is usually the sign of clocks that do not agree.
void warn_of_skips(const engine::Graph& graph, const engine::RunResult& result, Journal& journal) {
  for (std::size_t node = 0; node < graph.nodes.size(); ++node) {
    const engine::NodeCounts& counts = result.nodes[node];
    if (counts.skipped == 0) continue;
    std::vector<std::string> needed;
    for (const engine::EdgeSpec& edge : graph.edges) {
      if (edge.to.node != node || edge.window_ns == forever ||
          edge.timing == engine::TimingKind::trigger || graph.input(edge.to).optional)
        continue;
      needed.push_back(
          fmt::format("{} within {} s", graph.output_name(edge.from), to_seconds(edge.window_ns)));
    }
    journal.on_log(node, true,
                   fmt::format("skipped {} of {} stamps for want of an input{}{}", counts.skipped,
                               counts.skipped + counts.runs, needed.empty() ? "" : "; it needs ",
                               fmt::join(needed, " and ")));
  }
}

/// The first node that ran and emitted nothing.
std::string silent_nodes(const engine::Graph& graph, const engine::RunResult& result) {
  for (std::size_t i = 0; i < graph.nodes.size(); ++i) {
    const engine::NodeCounts& counts = result.nodes[i];
    if (counts.runs > 0 && !counts.emitted.empty() && std::ranges::max(counts.emitted) == 0)
      return fmt::format("; node '{}' ran {} times and emitted nothing", graph.nodes[i].name,
                         counts.runs);
  }
  return "";
}

std::optional<Evaluation> try_to_evaluate(const Trajectory& truth, const Trajectory& estimate,
                                          Console& console) {
  if (truth.poses.size() < 2 || estimate.poses.size() < 2) return std::nullopt;
  try {
    return evaluate(truth, estimate);
  } catch (const InputError& error) {
    console.log(true, fmt::format("the trajectory cannot be evaluated: {}", error.what()));
    return std::nullopt;
  }
}

Verdict verdict_of(const RunRecord& run) {
  std::vector<std::string> suspicions;
  for (const auto& [node, text] : run.journal->suspicions) suspicions.push_back(text);
  Verdict verdict = judge(*run.trajectory, suspicions);
  const engine::Outcome outcome = run.result->outcome;
  if (outcome != engine::Outcome::done && outcome != engine::Outcome::interrupted) {
    verdict.reason = "The run ended with an error." +
                     (verdict.level != Verdict::Level::good ? " " + verdict.reason : "");
    verdict.level = Verdict::Level::failed;
  }
  return verdict;
}

void print_result(const RunRecord& run, bool has_report, bool as_json) {
  if (as_json) return print_json(to_json(run));
  Rows rows = summary_of(run);
  rows.push_back({"Results", run.folder.path().string()});
  if (has_report) rows.push_back({"Report", (run.folder.path() / "report.html").string()});
  fmt::print("Verdict: {}\n\n{}", printable(run.verdict.sentence()), tabulate(rows));
}

}  // namespace

ExitStatus execute(const Job& job, const Arguments& arguments) {
  const unsigned threads = arguments.whole_number("threads", available_threads(), 1, 1024);
  engine::RunOptions options{.threads = threads, .joint = &join_poses};
  if (arguments.has("live") || arguments.has("rate"))
    options.live_rate = arguments.number("rate", 1, 1e-3, 1e6);
  limit_library_threads(threads);
  keep_large_blocks();
  explain_crashes();

  engine::PluginLoader loader = make_loader();
  PoseTap estimate;
  PoseTap truth;
  engine::Graph graph = job.load(loader);
  const bool gives_poses = job.has_report && estimate.attach_to_result(graph);
  if (gives_poses) truth.attach_to_truth(graph);

  ResultFolder folder(arguments.find("output"), std::filesystem::path(job.name).stem().string(),
                      arguments.has("force"));
  Console console(arguments.has("quiet"));
  RunRecord run{job.name, job.input, threads, graph, loader, folder};
  engine::ChangeBox changes;
  std::optional<Watcher> watcher;
  Journal journal(graph, folder, console, arguments.has("trace"), [&] {
    folder.claim("run.json", "plait");
    if (job.has_report) folder.claim("report.html", "plait");
    folder.write("run.json", dump(to_json(run)) + "\n");
    if (!arguments.has("watch")) return;
    watcher.emplace(
        graph,
        Watcher::Sources{[&] { return pipeline_files(job.name); }, [&] { return job.load(loader); },
                         [&](const std::string& text) { journal.complain(text); }},
        changes);
  });

  options.changes = arguments.has("watch") ? &changes : nullptr;
  options.interrupt = &catch_interrupts();
  engine::RunResult result = engine::run_graph(graph, options, journal);
  watcher.reset();
  for (std::size_t i = 0; i < graph.nodes.size(); ++i)
    graph.nodes[i].changes = result.nodes[i].changes;
  console.clear_bar();
  if (!journal.has_started()) {
    folder.discard();
    if (result.outcome == engine::Outcome::bad_input) throw InputError(result.message);
    throw std::runtime_error(result.message);
  }
  warn_of_skips(graph, result, journal);
  if (result.outcome == engine::Outcome::done && gives_poses &&
      estimate.trajectory().poses.empty()) {
    result.outcome = engine::Outcome::bad_input;
    result.message = "the input gave no pose at all" + silent_nodes(graph, result);
  }
  if (result.outcome != engine::Outcome::done) print_diagnostic("error", result.message);

  run.result = &result;
  run.journal = &journal.contents();
  run.trajectory = &estimate.trajectory();
  run.evaluation = try_to_evaluate(truth.trajectory(), estimate.trajectory(), console);
  run.verdict = verdict_of(run);
  run.peak_memory_mb = peak_memory_mb();
  folder.write("run.json", dump(to_json(run)) + "\n");
  if (job.has_report) folder.write("report.html", render(to_report(run)));
  print_result(run, job.has_report, arguments.has("json"));
  const bool has_failed =
      result.outcome == engine::Outcome::done && run.verdict.level == Verdict::Level::failed;
  return has_failed ? ExitStatus::failed : status_of(result.outcome);
}

}  // namespace plait::app

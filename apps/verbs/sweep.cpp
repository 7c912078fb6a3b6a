#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "apps/report/report.hpp"
#include "apps/run/execute.hpp"
#include "apps/run/process.hpp"
#include "apps/sweep/launchers.hpp"
#include "apps/sweep/ranking.hpp"
#include "apps/sweep/tasks.hpp"
#include "apps/verbs/verbs.hpp"

namespace plait::app {
namespace {

ExitStatus publish_ranking(const Json& ranking, const std::string& title,
                           const std::filesystem::path& folder, bool as_json) {
  const Rows table = ranking_table(ranking);
  write_whole(folder / "sweep.txt", tabulate(table));
  write_whole(folder / "sweep.csv", ranking_csv(ranking));
  write_whole(folder / "sweep.html",
              render({title,
                      "Medians over the seeds. A row marked ! has no result.",
                      "",
                      {{.title = "Ranking", .table = table, .table_has_header = true}}}));
  const bool is_whole =
      std::ranges::all_of(ranking, [](const Json& row) { return row["status"] == "done"; });
  const bool is_interrupted = catch_interrupts();
  if (as_json) {
    const char* status = is_whole ? "done" : "failed";
    print_json({{"status", is_interrupted ? "interrupted" : status},
                {"folder", folder.string()},
                {"rows", ranking}});
  } else {
    fmt::print("{}\nAlso as sweep.txt, sweep.csv and sweep.html in {}\n", tabulate(table),
               printable(folder.string()));
  }
  if (is_interrupted) return ExitStatus::interrupted;
  return is_whole ? ExitStatus::done : ExitStatus::failed;
}

ExitStatus sweep(const Arguments& arguments) {
  const std::filesystem::path file = arguments.at("FILE");
  const std::filesystem::path folder =
      std::filesystem::absolute(arguments.find("output").value_or("runs" / file.stem()));
  const unsigned threads = arguments.whole_number("threads", 1, 1, 1024);
  const unsigned jobs = arguments.whole_number(
      "jobs", arguments.has("slurm") ? 0 : std::max(available_threads() / threads, 1U), 1, 100'000);
  SweepPlan plan = read_sweep(file);
  std::vector<std::filesystem::path> due;
  for (const SweepRun& run : plan.runs) {
    const std::filesystem::path task = folder / "runs" / run.id;
    const std::optional<Json> outcome = outcome_of(task);
    if (outcome && (outcome->at("status") == "done" || !arguments.has("retry"))) continue;
    remove(task / "outcome.json");
    due.push_back(write_task(folder, run, threads));
  }
  Console console(arguments.has("quiet"));
  console.log(false, fmt::format("{} of {} runs are still to do", due.size(), plan.runs.size()));
  plan.slurm_options.insert(plan.slurm_options.begin(), fmt::format("--cpus-per-task={}", threads));
  if (!due.empty())
    arguments.has("slurm") ? run_on_slurm(due, jobs, plan.slurm_options, console)
                           : run_here(due, jobs, console);
  console.clear_bar();
  return publish_ranking(rank_runs(plan, folder), file.filename().string(), folder,
                         arguments.has("json"));
}

}  // namespace

Verb sweep_verb() {
  return {
      "sweep",
      "Run pipelines, parameter values, recordings and seeds, and rank them",
      {{"FILE", "A sweep file"}},
      {{"output,o", "DIR", "The folder to fill or to resume; by default runs/ and the file's name"},
       {"slurm", nullptr, "Submit a job array, in place of local processes"},
       {"jobs", "N", "The most runs at once; by default as the cores allow, or on Slurm no limit"},
       {"threads", "N", "The threads of each run; 1 by default"},
       {"retry", nullptr, "Repeat the runs that failed"},
       quiet_option,
       json_option},
      &sweep};
}

}  // namespace plait::app

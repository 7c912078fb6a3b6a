#include <deque>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <plait/error.hpp>

#include "apps/evaluation/figures.hpp"
#include "apps/evaluation/pose_tap.hpp"
#include "apps/report/trajectory_charts.hpp"
#include "apps/run/result_folder.hpp"
#include "apps/verbs/verbs.hpp"

namespace plait::app {
namespace {

/// The evaluation points into the trajectory, so this stays where it is made.
struct Candidate {
  std::string name;
  Trajectory trajectory;
  Evaluation evaluation{};
};

void assess(Candidate& candidate, const Trajectory& truth, const EvaluationOptions& options) {
  const Trajectory& estimate = candidate.trajectory;
  if ((!truth.has_stamps || !estimate.has_stamps) && truth.poses.size() != estimate.poses.size()) {
    print_diagnostic("warning",
                     fmt::format("{} has {} poses and the truth {}. A KITTI file has no stamps, so "
                                 "they are paired from the first row on",
                                 candidate.name, estimate.poses.size(), truth.poses.size()));
  }
  try {
    candidate.evaluation = evaluate(truth, estimate, options);
  } catch (const InputError& error) {
    throw InputError(fmt::format("{}: {}", candidate.name, error.what()));
  }
}

Rows table_of(const std::deque<Candidate>& candidates, const EvaluationOptions& options) {
  std::vector<const Evaluation*> evaluations;
  std::vector<std::string> names{""};
  std::vector<std::string> scales{"Scale"};
  for (const Candidate& candidate : candidates) {
    evaluations.push_back(&candidate.evaluation);
    names.push_back(candidate.name);
    scales.push_back(fmt::format("{:.5f}", candidate.evaluation.scale));
  }
  Rows rows = to_rows(evaluations);
  rows.insert(rows.begin(), names);
  if (options.alignment == Alignment::sim3) rows.push_back(scales);
  return rows;
}

Report report_of(const std::string& truth, const std::deque<Candidate>& candidates,
                 const Rows& table, const std::string& alignment) {
  std::vector<NamedEvaluation> estimates;
  estimates.reserve(candidates.size());
  for (const Candidate& candidate : candidates)
    estimates.push_back({candidate.name, &candidate.evaluation});
  return {"Estimates against " + truth,
          "Alignment: " + alignment,
          "",
          {{.title = "Result",
            .table = table,
            .table_has_header = true,
            .charts = {plan_of(estimates)}},
           {.title = "Errors", .charts = compared_errors(estimates)}}};
}

ExitStatus eval(const Arguments& arguments) {
  const std::vector<std::string> alignments{"se3", "sim3", "none"};
  const std::size_t alignment = arguments.choice("align", alignments);
  const EvaluationOptions options{
      static_cast<Alignment>(alignment),
      static_cast<Pairing>(arguments.choice("pair", {"auto", "nearest", "interpolate"})),
      arguments.whole_number("delta", 1, 1, 1'000'000)};
  const Trajectory truth = load_trajectory(arguments.at("TRUTH"));
  std::deque<Candidate> candidates;
  Json results = Json::array();
  for (const std::string& name : arguments.all("ESTIMATE")) {
    Candidate& candidate = candidates.emplace_back(Candidate{name, load_trajectory(name)});
    assess(candidate, truth, options);
    results.push_back({{"estimate", name}, {"alignment", alignments[alignment]}});
    results.back().update(to_json(candidate.evaluation));
  }

  Rows table = table_of(candidates, options);
  if (arguments.has("output")) {
    ResultFolder folder(arguments.at("output"), "eval", arguments.has("force"));
    // Forcing would clear a run's folder, the estimate in it too.
    if (exists(folder.path() / "run.json"))
      throw InputError(folder.path().string() + " holds a run; choose another folder");
    folder.write("report.html", render(report_of(arguments.at("TRUTH"), candidates, table,
                                                 alignments[alignment])));
    table.push_back({"Report", (folder.path() / "report.html").string()});
  }
  if (arguments.has("json")) {
    print_json(results.size() == 1 ? results[0] : Json{{"estimates", results}});
  } else {
    fmt::print("{}", tabulate(table));
  }
  return ExitStatus::done;
}

}  // namespace

Verb eval_verb() {
  return {
      "eval",
      "Measure the errors of trajectories",
      {{"TRUTH", "A TUM, KITTI or EuRoC file, a recording with ground truth, or sim:SCENE"},
       {"ESTIMATE", "Such a file, or the folder of a run", Count::at_least_one}},
      {{"align", "A", "se3 (the default), sim3 or none"},
       {"pair", "P", "Find the truth at a stamp by: auto (the default), nearest or interpolate"},
       {"delta", "N", "The poses between the two ends of a relative error (RPE); 1 by default"},
       {"output,o", "DIR", "Write DIR/report.html, with the estimates side by side"},
       {"force", nullptr, "Replace an earlier report in DIR"},
       json_option},
      &eval};
}

}  // namespace plait::app

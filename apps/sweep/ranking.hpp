#pragma once

#include "apps/command/printing.hpp"
#include "apps/sweep/plan.hpp"

namespace plait::app {

/// A row for each input, pipeline and settings, with the medians over its seeds. The rows of an
/// input are ranked, and then come its runs that failed or have not finished, a row each.
Json rank_runs(const SweepPlan& plan, const std::filesystem::path& sweep);

/// With a header.
Rows ranking_table(const Json& ranking);

/// A text that a spreadsheet would take for a formula gets an apostrophe before it.
std::string ranking_csv(const Json& ranking);

}  // namespace plait::app

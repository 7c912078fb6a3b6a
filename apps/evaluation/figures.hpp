// An evaluation as figures for programs and for people.
#pragma once

#include "apps/command/printing.hpp"
#include "apps/evaluation/metrics.hpp"

namespace plait::app {

/// A figure that the trajectory is too short for is null.
Json to_json(const Evaluation& evaluation);

/// A row for each figure that any of the evaluations has: its name, then its value in each.
Rows to_rows(const std::vector<const Evaluation*>& evaluations);

}  // namespace plait::app

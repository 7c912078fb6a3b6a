#pragma once

#include <string>
#include <vector>

#include "apps/evaluation/metrics.hpp"
#include "apps/report/report.hpp"

namespace plait::app {

struct NamedEvaluation {
  std::string name;
  const Evaluation* evaluation;
};

/// From above, as far as the path tells where that is: along the axis on which it moves least.
Chart plan_of(const Trajectory& trajectory);
Chart plan_of(const std::vector<NamedEvaluation>& estimates);

/// Six charts of the error in the body's frame, with the first poses aligned, within its 3 sigma.
std::vector<Chart> errors_with_bounds(const Evaluation& evaluation, Stamp origin_ns);

/// The position error along the way, and the cumulative distributions of the errors.
std::vector<Chart> compared_errors(const std::vector<NamedEvaluation>& estimates);

}  // namespace plait::app

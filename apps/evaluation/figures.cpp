#include "apps/evaluation/figures.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

namespace plait::app {
namespace {

struct Figure {
  const char* key;
  const char* label;
  const char* unit;
  double value;  ///< NaN if there is none.
};

std::vector<Figure> figures_of(const Evaluation& evaluation) {
  const Drift none{NAN, NAN};
  const Drift kitti = evaluation.kitti.value_or(none);
  const Drift short_way = evaluation.short_way.value_or(none);
  const std::vector<double>& errors = evaluation.position_errors_m;
  return {
      {"length_m", "Length", "m", evaluation.length_m},
      {"ate_rmse_m", "ATE, RMS", "m", root_mean_square(errors)},
      {"ate_max_m", "ATE, largest", "m", *std::max_element(errors.begin(), errors.end())},
      {"rpe_rmse_m", "RPE, RMS", "m", root_mean_square(evaluation.relative_errors_m)},
      {"rpe_rmse_deg", "RPE, rotation", "°", root_mean_square(evaluation.relative_errors_deg)},
      {"drift_percent", "Drift over 20 m", "%", short_way.translation_percent},
      {"drift_deg_100m", "Drift over 20 m, rotation", "°/100 m", short_way.rotation_deg_100m},
      {"t_rel_percent", "KITTI metric", "%", kitti.translation_percent},
      {"r_rel_deg_100m", "KITTI metric, rotation", "°/100 m", kitti.rotation_deg_100m},
  };
}

}  // namespace

Json to_json(const Evaluation& evaluation) {
  Json json{{"poses", evaluation.pairs.size()}};
  for (const Figure& figure : figures_of(evaluation)) json[figure.key] = figure.value;
  json["scale"] = evaluation.scale;
  return json;
}

Rows to_rows(const std::vector<const Evaluation*>& evaluations) {
  constexpr const char* none = "-";
  Rows rows{{"Poses with a truth"}};
  for (const Evaluation* evaluation : evaluations) {
    rows[0].push_back(std::to_string(evaluation->pairs.size()));
    std::size_t row = 1;
    for (const Figure& figure : figures_of(*evaluation)) {
      if (row == rows.size()) rows.push_back({figure.label});
      const int decimals = figure.value < 10 ? 4 : 1;
      rows[row++].push_back(std::isnan(figure.value)
                                ? none
                                : fmt::format("{:.{}f} {}", figure.value, decimals, figure.unit));
    }
  }
  std::erase_if(rows, [&](const auto& row) {
    return std::count(row.begin(), row.end(), none) == std::ssize(evaluations);
  });
  return rows;
}

}  // namespace plait::app

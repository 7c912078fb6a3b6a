#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace plait::app {

struct SweepRun {
  std::string pipeline;  ///< As the sweep's file has it, and so is the input.
  std::string input;
  std::vector<std::string> settings;
  std::optional<std::string> seed;
  std::vector<std::string> words{};  ///< For `plait run`.
  /// Names its folder. It changes with anything that the run is told, the pipeline's content too.
  std::string id{};
};

struct SweepPlan {
  std::vector<SweepRun> runs;
  std::size_t rank_by = 0;  ///< Of the `sweep_figures`.
  std::vector<std::string> slurm_options;
};

inline const std::vector<std::string> sweep_figures{"ate_rmse_m", "t_rel_percent", "drift_percent",
                                                    "seconds", "peak_memory_mb"};

/// Faults are InputErrors.
SweepPlan read_sweep(const std::filesystem::path& file);

}  // namespace plait::app

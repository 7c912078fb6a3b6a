// Two ways to get a sweep's tasks done. Each returns once none is running, or after Ctrl-C.
#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "apps/run/console.hpp"

namespace plait::app {

void run_here(const std::vector<std::filesystem::path>& tasks, unsigned jobs, Console& console);

/// As job arrays. `options` are for sbatch, and `jobs` is the most at once, or zero.
void run_on_slurm(const std::vector<std::filesystem::path>& tasks, unsigned jobs,
                  const std::vector<std::string>& options, Console& console);

}  // namespace plait::app

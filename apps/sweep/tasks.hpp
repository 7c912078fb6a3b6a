// A sweep's folder is all that its processes share. runs/ID holds task.json, the results, log.txt,
// and once the run has ended by itself, outcome.json.
#pragma once

#include <atomic>
#include <filesystem>
#include <optional>

#include "apps/command/printing.hpp"
#include "apps/sweep/plan.hpp"

namespace plait::app {

/// The first word that makes the command call `run_task`.
inline constexpr const char* sweep_task_word = "--sweep-task";

/// Carries out the run in a task's folder, unless it has an outcome. With a file in place of the
/// folder, it takes the line that Slurm's array index names. Returns the exit status.
int run_task(std::filesystem::path task);

std::optional<Json> outcome_of(const std::filesystem::path& task);

/// Returns the task's folder.
std::filesystem::path write_task(const std::filesystem::path& sweep, const SweepRun& run,
                                 unsigned threads);

/// So that a reader finds all of it or nothing.
void write_whole(const std::filesystem::path& file, const std::string& content);

}  // namespace plait::app

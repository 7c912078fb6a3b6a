// Whether a run's trajectory can be trusted.
#pragma once

#include <array>
#include <string>
#include <vector>

#include "apps/evaluation/trajectory.hpp"

namespace plait::app {

struct Verdict {
  enum class Level { good, doubtful, failed };

  Level level = Level::good;
  std::string reason;                   ///< Whole sentences that say when and why.
  std::array<std::size_t, 3> counts{};  ///< Of the poses, by their Health.

  const char* name() const;

  /// The name, and then the reason.
  std::string sentence() const;
};

/// `suspicions` are what nodes have said against the input.
Verdict judge(const Trajectory& trajectory, const std::vector<std::string>& suspicions);

}  // namespace plait::app

#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include <plait/geometry/se3.hpp>
#include <plait/time.hpp>

#include "plugins/common/table/numbers.hpp"

namespace plait::recordings {

struct Trajectory {
  std::vector<Stamp> stamps_ns;  ///< Increasing. Empty for a KITTI file, which has none.
  std::vector<SE3> poses;
  std::vector<std::string> notes;  ///< What was inferred or mended.
};

/// Reads a TUM, KITTI or EuRoC file, or any table whose header names time, x, y, z, qx, qy, qz and
/// qw. Without `unit`, that of the stamps is inferred.
Trajectory read_trajectory(const std::filesystem::path& file, std::optional<TimeUnit> unit = {});

}  // namespace plait::recordings

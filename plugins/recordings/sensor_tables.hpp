// Tables of IMU samples and of GNSS fixes.
#pragma once

#include <filesystem>

#include "plugins/recordings/recording.hpp"

namespace plait::recordings {

void add_imu_table(const Opening& opening, const std::filesystem::path& file);

}  // namespace plait::recordings

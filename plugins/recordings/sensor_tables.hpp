// Tables of IMU samples, GNSS fixes and wheel speeds. Each is read only if its port is wired.
#pragma once

#include <filesystem>

#include "plugins/recordings/recording.hpp"

namespace plait::recordings {

void add_imu_table(const Opening& opening, const std::filesystem::path& file);
void add_gnss_table(const Opening& opening, const std::filesystem::path& file);
void add_wheel_table(const Opening& opening, const std::filesystem::path& file);

}  // namespace plait::recordings

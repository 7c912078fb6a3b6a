// The formats that `recordings.auto` knows. Each opens a path into a Player.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>

#include "plugins/common/cloud/kitti_scan.hpp"
#include "plugins/common/source/imu_units.hpp"
#include "plugins/common/source/player.hpp"
#include "plugins/common/source/point_decoder.hpp"
#include "plugins/common/source/stream_choice.hpp"
#include "plugins/recordings/trajectory_file.hpp"

namespace plait::recordings {

struct ReadOptions {
  double kitti_elevation_deg = kitti_elevation_error_deg;
  std::optional<TimeUnit> time_unit{};
  StreamChoice streams{};
  double rate = 10;
  std::string bin_fields{};
  bool uses_log_time = false;
  ImuUnits imu_units{};
  LengthUnit lidar_unit = LengthUnit::m;
};

struct Opening {
  std::filesystem::path path;
  ReadOptions options;
  Player& player;
  const Context& context;

  /// As StreamChoice does. Where several fit, the truth and a survey take the first, with a
  /// warning.
  std::optional<std::size_t> choose(const std::string& output,
                                    const std::vector<std::string>& candidates) const;

  /// Adds the truth that `read` returns, if it is wired. A fault in it does not keep the sensors
  /// from playing.
  void add_truth(const std::function<Trajectory()>& read) const;

  /// Adds image files by their stamps and paths.
  void add_images(const Output<Image>& port, const std::string& frame, std::vector<Stamp> stamps_ns,
                  std::function<std::filesystem::path(std::size_t)> file_of,
                  const std::string& name = "") const;
};

bool is_kitti_odometry(const std::filesystem::path& path);
void open_kitti_odometry(const Opening& opening);

bool is_kitti_raw(const std::filesystem::path& path);
void open_kitti_raw(const Opening& opening);

bool is_euroc(const std::filesystem::path& path);
void open_euroc(const Opening& opening);

bool is_bag(const std::filesystem::path& path);
void open_bag_recording(const Opening& opening);

bool is_recording_file(const std::filesystem::path& path);
void open_recording_file(const Opening& opening);

bool is_cloud_file(const std::filesystem::path& path);
void open_cloud_file(const Opening& opening);

/// A calibration file is a recording that has only a rig.
bool is_calibration(const std::filesystem::path& path);
void open_calibration(const Opening& opening);

bool is_folder_of_files(const std::filesystem::path& path);
void open_folder_of_files(const Opening& opening);

/// A trajectory file is a recording that has only a truth.
bool is_trajectory(const std::filesystem::path& path);
void open_trajectory(const Opening& opening);

}  // namespace plait::recordings

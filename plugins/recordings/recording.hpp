// The formats that `recordings.auto` knows. Each opens a path into a Player.
#pragma once

#include <filesystem>
#include <functional>
#include <optional>

#include "plugins/common/cloud/kitti_scan.hpp"
#include "plugins/common/source/player.hpp"
#include "plugins/recordings/stream_choice.hpp"
#include "plugins/recordings/trajectory_file.hpp"

namespace plait::recordings {

struct ReadOptions {
  double kitti_elevation_deg = kitti_elevation_error_deg;
  std::optional<TimeUnit> time_unit{};
  StreamChoice streams{};
  double rate = 10;
  std::string bin_fields{};
};

/// Puts a place before the text of an InputError that a call throws.
template <class Call>
auto at_place(const std::string& place, const Call& call) {
  try {
    return call();
  } catch (const InputError& error) {
    throw InputError(place + ": " + error.what());
  }
}

struct Opening {
  std::filesystem::path path;
  ReadOptions options;
  Player& player;
  const Context& context;

  /// Adds the truth that `read` returns, if it is wired. A fault in it does not keep the sensors
  /// from playing.
  void add_truth(const std::function<Trajectory()>& read) const;

  /// Adds image files by their stamps and paths.
  void add_images(const Output<Image>& port, const std::string& frame, std::vector<Stamp> stamps_ns,
                  std::function<std::filesystem::path(std::size_t)> file_of) const;
};

bool is_kitti_odometry(const std::filesystem::path& path);
void open_kitti_odometry(const Opening& opening);

bool is_kitti_raw(const std::filesystem::path& path);
void open_kitti_raw(const Opening& opening);

bool is_euroc(const std::filesystem::path& path);
void open_euroc(const Opening& opening);

bool is_folder_of_files(const std::filesystem::path& path);
void open_folder_of_files(const Opening& opening);

/// A trajectory file is a recording that has only a truth.
bool is_trajectory(const std::filesystem::path& path);
void open_trajectory(const Opening& opening);

}  // namespace plait::recordings

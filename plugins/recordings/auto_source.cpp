#include "plugins/recordings/auto_source.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

#include <fmt/format.h>

#include <plait/io/suggest.hpp>

namespace plait::recordings {
namespace {

namespace fs = std::filesystem;

struct Format {
  const char* name;
  bool (*recognises)(const fs::path&);
  void (*open)(const Opening&);
};

constexpr std::array formats{
    Format{"recording file", &is_recording_file, &open_recording_file},
    Format{"KITTI raw drive", &is_kitti_raw, &open_kitti_raw},
    Format{"KITTI odometry sequence", &is_kitti_odometry, &open_kitti_odometry},
    Format{"EuRoC recording", &is_euroc, &open_euroc},
    Format{"bag", &is_bag, &open_bag_recording},
    Format{"cloud file", &is_cloud_file, &open_cloud_file},
    Format{"calibration file", &is_calibration, &open_calibration},
    Format{"trajectory file", &is_trajectory, &open_trajectory},
};

/// The other layouts hold such files too, so this one is the last resort.
constexpr Format folder_of_files{"folder of clouds or images", &is_folder_of_files,
                                 &open_folder_of_files};

const Format* recognise(const fs::path& path) {
  const auto* format = std::find_if(formats.begin(), formats.end(), [&](const Format& candidate) {
    return candidate.recognises(path);
  });
  return format != formats.end() ? format : nullptr;
}

std::vector<std::string> format_names() {
  std::vector<std::string> names;
  names.reserve(formats.size());
  for (const Format& format : formats) names.emplace_back(format.name);
  names.emplace_back(folder_of_files.name);
  return names;
}

/// Users often name the folder above a recording, or one within it.
std::vector<std::string> recordings_near(const fs::path& folder) {
  constexpr int max_depth = 3;
  int entries_left = 5000;
  std::vector<std::string> found;
  if (const fs::path above = canonical(folder).parent_path();
      recognise(above) != nullptr && !is_bag(above))
    return {above.string()};
  for (fs::recursive_directory_iterator
           entry(folder, fs::directory_options::skip_permission_denied),
       end;
       entry != end && entries_left-- > 0; ++entry) {
    const bool is_recording = entry->is_directory() && recognise(entry->path()) != nullptr;
    if (is_recording) found.push_back(entry->path().string());
    if (is_recording || entry.depth() == max_depth) entry.disable_recursion_pending();
  }
  std::sort(found.begin(), found.end());
  return found;
}

/// The recording at a path, or the only one near it.
fs::path find_recording(const fs::path& path, const Context& context) {
  if (!exists(path)) throw InputError(path.string() + ": no such file or folder");
  if (recognise(path) != nullptr) return path;
  const std::vector<std::string> near =
      is_directory(path) ? recordings_near(path) : std::vector<std::string>();
  if (near.size() == 1) {
    context.info("reading " + near[0]);
    return near[0];
  }
  if (!near.empty())
    throw InputError(fmt::format("{} holds several recordings; name one of: {}", path.string(),
                                 list_names(near)));
  if (folder_of_files.recognises(path)) return path;
  throw InputError(fmt::format("{} is none of: {}", path.string(), list_names(format_names())));
}

}  // namespace

void AutoSource::declare(Declaration& node) {
  node.path(path_, "path", "The recording's file or folder", {.required = true});
  player_.declare(node);
  options_.streams.declare(node,
                           {"lidar", "camera", "camera_right", "imu", "gnss", "wheel", "truth"});
  node.choice(clock_, "clock",
              "Whether a bag's stamps are those of the headers, or of when it logged them",
              {"header", "log"});
  options_.imu_units.declare(node);
  declare_lidar_unit(node, options_.lidar_unit);
  node.choice(time_unit_, "time_unit", "The unit of the stamps in a table",
              {"auto", "s", "ms", "us", "ns"});
  node.param(options_.rate, "rate", "Gives stamps to files that have only frame numbers",
             {.unit = "Hz", .min = 1e-3, .max = 1e6});
  node.param(options_.bin_fields, "bin_fields",
             "The floats of each point in a BIN file, as in 'x y z intensity time'");
  node.param(options_.kitti_elevation_deg, "kitti_elevation_deg",
             "Raises each point of a KITTI scan, to correct the sensor's calibration",
             {.unit = "deg", .min = -5, .max = 5});
}

void AutoSource::start(Context& context) {
  constexpr std::array<std::optional<TimeUnit>, 5> units{
      std::nullopt, TimeUnit::seconds, TimeUnit::milliseconds, TimeUnit::microseconds,
      TimeUnit::nanoseconds};
  options_.time_unit = units.at(static_cast<std::size_t>(time_unit_));
  options_.uses_log_time = clock_ == Clock::log;
  try {
    path_ = find_recording(path_, context).string();
    const Format& format = recognise(path_) != nullptr ? *recognise(path_) : folder_of_files;
    format.open({path_, options_, player_, context});
    player_.open(fmt::format("the {} {}", format.name, path_),
                 format.open == &open_bag_recording ? ", or --set input.clock=log" : "");
    context.set_result("format", fmt::format("\"{}\"", format.name));
  } catch (const fs::filesystem_error& error) {
    throw InputError(error.path1().string() + ": " + error.code().message());
  }
}

}  // namespace plait::recordings

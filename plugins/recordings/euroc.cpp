// A recording in the layout of EuRoC and TUM VI. Its body is the IMU.

#include <fmt/format.h>

#include "plugins/common/rig/rig_file.hpp"
#include "plugins/recordings/file_series.hpp"
#include "plugins/recordings/recording.hpp"
#include "plugins/recordings/sensor_tables.hpp"

namespace plait::recordings {
namespace {

namespace fs = std::filesystem;

fs::path sensors_folder(const fs::path& path) {
  return is_directory(path / "mav0") ? path / "mav0" : path;
}

/// The names are the stamps. The index data.csv often lists more than a download holds.
void add_euroc_camera(const Opening& opening, const Output<Image>& port, const std::string& frame,
                      const fs::path& folder) {
  if (!port.is_wired()) return;
  const std::vector<FileSeries> all =
      is_directory(folder) ? find_series(folder) : std::vector<FileSeries>();
  if (all.empty() || opening.options.streams.wanted(frame) == "none")
    return opening.player.set_absent(port, folder.string() + " has no images");
  const FileSeries& series =
      *std::ranges::max_element(all, {}, [](const FileSeries& each) { return each.files.size(); });
  std::vector<std::pair<Stamp, fs::path>> images;
  for (const FileSeries::File& file : series.files) {
    if (const auto stamp_ns = parse_stamp(file.path.stem().string(), TimeUnit::nanoseconds))
      images.emplace_back(*stamp_ns, file.path);
  }
  if (images.size() != series.files.size())
    throw InputError(fmt::format("{}: EuRoC's images are named by their stamps in nanoseconds",
                                 (folder / series.pattern).string()));
  std::sort(images.begin(), images.end());
  std::vector<Stamp> stamps_ns;
  stamps_ns.reserve(images.size());
  for (const auto& image : images) stamps_ns.push_back(image.first);
  opening.add_images(port, frame, std::move(stamps_ns),
                     [images](std::size_t i) { return images[i].second; });
}

}  // namespace

bool is_euroc(const fs::path& path) {
  const fs::path folder = sensors_folder(path);
  return exists(folder / "imu0" / "data.csv") || exists(folder / "cam0" / "data.csv");
}

void open_euroc(const Opening& opening) {
  const SourceOutputs& ports = opening.player.ports();
  const fs::path folder = sensors_folder(opening.path);
  RigModel recorded{"imu"};
  if (ports.rig.is_wired() &&
      (exists(folder / "cam0" / "sensor.yaml") || exists(folder / "imu0" / "sensor.yaml")))
    apply_rig_file(folder, recorded);
  opening.player.set_rig(recorded);
  add_euroc_camera(opening, ports.camera, "camera", folder / "cam0" / "data");
  add_euroc_camera(opening, ports.camera_right, "camera_right", folder / "cam1" / "data");
  if (exists(folder / "imu0" / "data.csv")) add_imu_table(opening, folder / "imu0" / "data.csv");
  for (const fs::path& file :
       {folder / "state_groundtruth_estimate0" / "data.csv", folder / "mocap0" / "data.csv",
        folder / ".." / "groundtruth_tum.txt"}) {
    if (exists(file))
      return opening.add_truth([&] {
        return read_trajectory(
            file, file.extension() == ".csv" ? std::optional(TimeUnit::nanoseconds) : std::nullopt);
      });
  }
}

}  // namespace plait::recordings

#include "plugins/recordings/recording.hpp"

#include <memory>

#include <plait/io/text.hpp>

#include "plugins/common/image/codecs.hpp"
#include "plugins/common/rig/rig_file.hpp"

namespace plait::recordings {
namespace {

void play_truth(Trajectory trajectory, Player& player) {
  const auto shared = std::make_shared<const Trajectory>(std::move(trajectory));
  player.add_truth(
      shared->poses.size(), [shared](std::size_t i) { return shared->stamps_ns[i]; },
      [shared](std::size_t i) { return shared->poses[i]; });
}

}  // namespace

std::optional<std::size_t> Opening::choose(const std::string& output,
                                           const std::vector<std::string>& candidates) const {
  try {
    return options.streams.choose(output, candidates, path.string());
  } catch (const InputError& error) {
    if (!options.streams.wanted(output).empty() || (!player.is_survey() && output != "truth"))
      throw;
    if (output == "camera_right") return std::nullopt;
    context.warn(error.what());
    return 0;
  }
}

void Opening::add_truth(const std::function<Trajectory()>& read) const {
  if (!player.ports().truth.is_wired()) return;
  try {
    play_truth(read(), player);
  } catch (const InputError& error) {
    player.set_absent(player.ports().truth, error.what());
    context.warn(std::string("the ground truth cannot be used: ") + error.what());
  }
}

void Opening::add_images(const Output<Image>& port, const std::string& frame,
                         std::vector<Stamp> stamps_ns,
                         std::function<std::filesystem::path(std::size_t)> file_of,
                         const std::string& name) const {
  const std::size_t count = stamps_ns.size();
  if (count > 0 && player.lacks_image_size(frame)) {
    const ImageShape shape = ImageFile(file_of(0)).shape();
    player.set_image_size(frame, shape.width, shape.height);
  }
  player.add(port,
             {frame, count, [stamps = std::move(stamps_ns)](std::size_t i) { return stamps[i]; },
              [&port, frame, file = std::move(file_of)](std::size_t i, Stamp stamp_ns) {
                port.emit(stamp_ns, ImageFile(file(i)).to_message(port, frame));
              },
              name});
}

bool is_calibration(const std::filesystem::path& path) {
  constexpr std::uintmax_t longest_text = 4000;
  if (!is_regular_file(path)) return false;
  if (path.extension() == ".yaml" || path.extension() == ".yml" || path.extension() == ".json")
    return true;
  const std::string text = file_size(path) < longest_text ? read_text(path, longest_text) : "";
  return text.find("\ndistortion") != std::string::npos || text.starts_with("Calibration results");
}

void open_calibration(const Opening& opening) {
  RigModel rig;
  apply_rig_file(opening.path, rig);
  opening.player.set_rig(rig);
}

bool is_trajectory(const std::filesystem::path& path) { return is_regular_file(path); }

void open_trajectory(const Opening& opening) {
  Trajectory trajectory = read_trajectory(opening.path, opening.options.time_unit);
  for (const std::string& note : trajectory.notes)
    opening.context.info(opening.path.string() + ": " + note);
  if (trajectory.stamps_ns.empty()) {
    opening.context.set_result("has_stamps", "false");
    for (std::size_t row = 0; row < trajectory.poses.size(); ++row) {
      trajectory.stamps_ns.push_back(to_nanoseconds(static_cast<double>(row)));
    }
  }
  opening.player.set_rig({"body"});
  play_truth(std::move(trajectory), opening.player);
}

}  // namespace plait::recordings

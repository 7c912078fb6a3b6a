// The calibration files of other programs, which docs/rigs.md lists.
#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include <plait/io/json_value.hpp>
#include <plait/messages.hpp>

namespace plait {

struct Link {
  std::string parent;
  std::string child;
  SE3 T_parent_child;
  Place place;
};

/// What such a file says, with the frames named as our sources name them.
struct Calibration {
  std::vector<Link> links;
  std::map<std::string, Camera> cameras;
  std::map<std::string, ImuNoise> imus;
  std::map<std::string, double> time_offsets;
};

/// Tells the format by content. A folder is one of EuRoC's, or holds files to be read together.
Calibration read_calibration(const std::filesystem::path& path, Faults& faults);

/// The lens that a file's name for a distortion model means, if we have it.
std::optional<Lens> lens_named(std::string name);

}  // namespace plait

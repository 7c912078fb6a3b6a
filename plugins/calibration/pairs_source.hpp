#pragma once

#include <string>
#include <vector>

#include <plait/plait.hpp>

#include "plugins/calibration/reprojection.hpp"
#include "plugins/common/rig/rig_model.hpp"

namespace plait::calibration {

/// Points in the frame "lidar", with their pixels in the frame "camera".
struct PointPairs {
  static constexpr Type type{"plait.PointPairs", 1};

  Array<PointPair> pairs;
  Array<std::uint64_t> lines;  ///< Where each pair stands in its file.
};

class PairsSource {
 public:
  static constexpr About about{"pairs", Role::source,
                               "Reads a table of LiDAR points and their pixels"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);

 private:
  Output<Rig> rig_output_;
  Output<PointPairs> pairs_output_;
  std::string path_;
  std::string rig_file_;
  std::vector<double> axis_offset_{0, 0};

  RigModel rig_{"camera", {{"lidar", SE3()}}};
  std::vector<PointPair> pairs_;
  std::vector<std::uint64_t> lines_;
};

}  // namespace plait::calibration

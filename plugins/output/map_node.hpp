#pragma once

#include <optional>
#include <string>
#include <vector>

#include <tsl/robin_set.h>

#include <plait/cloud/scan.hpp>
#include <plait/cloud/voxel.hpp>
#include <plait/plait.hpp>

#include "plugins/common/files/cloud_writer.hpp"
#include "plugins/common/mapping/top_view.hpp"

namespace plait::output {

class MapNode {
 public:
  static constexpr About about{"map", Role::sink,
                               "Writes the scans, placed by their poses, to one PLY or PCD file"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  struct PlacedScan {
    Stamp stamp_ns;
    SE3 T_world_lidar;
    cloud::TimedPoints scan;
  };

  void write(const PlacedScan& placed);

  Input<Cloud> cloud_;
  Input<Pose> pose_;
  Input<Rig> rig_;
  std::string name_ = "map";
  CloudFormat format_ = CloudFormat::ply;
  double voxel_size_ = 0.5;
  cloud::RangeLimits range_{0.5, 60};

  std::optional<CloudWriter> file_;
  std::optional<TopView> top_view_;
  std::optional<PlacedScan> previous_;  ///< Waits for the next pose, which tells its skew.
  Vector6 twist_ = Vector6::Zero();
  tsl::robin_set<cloud::Voxel, cloud::Voxel::Hash> written_;
  Vector3 last_cleared_at_ = Vector3::Zero();
};

}  // namespace plait::output

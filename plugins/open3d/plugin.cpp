#include <plait/plait.hpp>

#include "plugins/common/node/parameters.hpp"
#include "plugins/common/node/verified_outputs.hpp"
#include "plugins/open3d/icp_odometry.hpp"

namespace plait::baseline {
namespace {

class IcpNode {
 public:
  static constexpr About about{"icp", Role::odometry, "Frame-to-frame ICP from Open3D"};

  void declare(Declaration& node) {
    node.input(cloud_, "cloud", "The scans", {.sensor = "lidar"});
    declare_rig(node, rig_);
    outputs_.declare(node);
    declare_range(node, options_.range);
    node.choice(options_.metric, "metric", "The cost to minimise",
                {"gicp", "point_to_plane", "point_to_point"});
    node.param(options_.voxel_size, "voxel_size", "Thins the scans to one point in each such cube",
               {.unit = "m", .min = 0.005, .max = 10});
    node.param(options_.neighbours, "neighbours", "The points that give a normal",
               {.min = 3, .max = 200});
    node.param(options_.max_match_distance, "max_match_distance",
               "How far from a point its match may be, in the last stage",
               {.unit = "m", .min = 0.01});
    node.param(options_.loss_scale, "loss_scale",
               "Residuals beyond this count less and less, except point to point",
               {.unit = "m", .min = 1e-4});
    node.param(options_.max_speed, "max_speed", "Bounds the first match",
               {.unit = "m/s", .min = 0.01, .max = 1000});
    node.param(options_.is_repeatable, "repeatable",
               "Matches on one thread, since on more the last digits vary from run to run");
    declare_noise(node, options_.noise);
  }

  void start(Context& context) {
    odometry_ = IcpOdometry(options_, context.thread_count());
    outputs_.start(context, options_.range);
  }

  void process(Context& context) {
    const Estimate motion = odometry_.add(context.stamp_ns(), cloud::ScanView::of(*cloud_));
    outputs_.emit(context, cloud::ScanView::of(*cloud_), rig_->T_body(cloud_->frame), motion);
  }

 private:
  Input<Cloud> cloud_;
  Input<Rig> rig_;
  VerifiedOutputs outputs_;
  IcpOptions options_;
  IcpOdometry odometry_;
};

}  // namespace
}  // namespace plait::baseline

PLAIT_PLUGIN(plait::baseline::IcpNode)

#include <plait/features.hpp>
#include <plait/plait.hpp>

#include "plugins/initializers/delayed.hpp"
#include "plugins/initializers/lidar_nodes.hpp"

namespace plait::initializers {
namespace {

class DelayedNode {
 public:
  static constexpr About about{"delayed", Role::initializer,
                               "Triangulates a feature once it has enough parallax, after Bailey"};

  void declare(Declaration& node) {
    ports_.declare(node);
    node.param(max_depth_spread_, "max_depth_spread",
               "Waits until the depth's deviation is this share of it", {.min = 0.001, .max = 1});
  }

  void process(Context& context) {
    ports_.answer(context, [&](const Candidate& candidate, const Vector3& /*ray*/) {
      return triangulate(candidate, ports_.camera(), ports_.candidates().pixel_sigma,
                         max_depth_spread_);
    });
  }

 private:
  InitializerPorts ports_;
  double max_depth_spread_ = 0.2;
};

class InverseDepthNode {
 public:
  static constexpr About about{
      "inverse_depth", Role::initializer,
      "Takes each feature at once, with a wide guess of its inverse depth, after Civera et al"};

  void declare(Declaration& node) {
    ports_.declare(node);
    node.param(min_depth_, "min_depth", "The guess holds all from this depth to infinity",
               {.unit = "m", .min = 0.01});
    node.param(delay_, "delay", "Leaves a feature to other initializers for this long first",
               {.unit = "s", .min = 0});
  }

  void process(Context& context) {
    ports_.answer(context,
                  [&](const Candidate& candidate, const Vector3& ray) -> std::optional<Landmark> {
                    if (to_seconds(context.stamp_ns() - candidate.first_ns) < delay_)
                      return std::nullopt;
                    return Landmark::on_ray(candidate.id, ray,
                                            ports_.candidates().pixel_sigma / ports_.camera().fx,
                                            0.2 / min_depth_, 0.4 / min_depth_);
                  });
  }

 private:
  InitializerPorts ports_;
  double min_depth_ = 2;
  double delay_ = 0;
};

}  // namespace
}  // namespace plait::initializers

PLAIT_PLUGIN(plait::initializers::IterativeNode, plait::initializers::FixedScaleNode,
             plait::initializers::DelayedNode, plait::initializers::InverseDepthNode)

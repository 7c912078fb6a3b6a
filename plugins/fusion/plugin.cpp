#include <optional>
#include <string>
#include <vector>

#include <plait/plait.hpp>

#include "plugins/fusion/covariance_intersection.hpp"
#include "plugins/fusion/motion_aligner.hpp"

namespace plait::fusion {
namespace {

/// The body's axis that is nearest to the vertical, for sensors that are mounted upright.
int up_axis_of(const Rig& rig) {
  Vector3 up = Vector3::UnitZ();
  if (!rig.cameras.empty()) up = rig.T_body(rig.cameras[0].frame).rotation() * Vector3::UnitY();
  int axis = 0;
  up.cwiseAbs().maxCoeff(&axis);
  return axis;
}

class CovarianceIntersectionNode {
 public:
  static constexpr About about{"covariance_intersection", Role::fuser,
                               "Joins odometries of unknown correlation, after Chen and Frémont"};

  void declare(Declaration& node) {
    node.input(motions_, "motions", "The odometries; the first that is running sets the stamps",
               {.many = true});
    declare_rig(node, rig_);
    outputs_.declare(node, {.own_bound = true});
    node.choice(
        mode_, "mode",
        "Fuse all six degrees of freedom, or as the paper does the three in the ground plane",
        {"full", "planar"});
    node.param(timeout_, "timeout", "Go on without an input that is silent for this long",
               {.unit = "s", .min = 0, .max = 60});
    node.param(agility_.acceleration, "acceleration",
               "Typical acceleration, for inputs whose stamps differ", {.unit = "m/s^2", .min = 0});
    node.param(agility_.angular_acceleration, "angular_acceleration",
               "Typical angular acceleration, for inputs whose stamps differ",
               {.unit = "rad/s^2", .min = 0});
  }

  void start(Context& /*context*/) {
    aligner_.emplace(motions_.edge_count(), to_nanoseconds(timeout_), agility_);
  }

  void process(Context& context) {
    if (mode_ == Mode::planar) up_axis_ = up_axis_of(*rig_);
    for (std::size_t edge = 0; edge < motions_.edge_count(); ++edge) {
      for (const auto motion : motions_.samples(edge)) {
        aligner_->add(edge, motion->start_ns(), motion.stamp_ns(), motion->estimate());
      }
    }
    fuse_until(context, context.stamp_ns());
  }

  void finish(Context& context) { fuse_until(context, stamp_end); }

 private:
  enum class Mode { full, planar };

  void fuse_until(const Context& context, Stamp now_ns) {
    while (const auto interval = aligner_->next(now_ns)) {
      Intersection result = intersect(interval->motions, up_axis_);
      if (const std::optional<Stamp> start_ns = outputs_.previous_ns()) {
        const double seconds = to_seconds(interval->end_ns - *start_ns);
        if (result.fused.health != Health::lost) velocity_.update(result.fused.transform, seconds);
        // An odometry's own prediction stands in only until there is one from all of them.
        if (result.fused.health == Health::lost &&
            (velocity_.is_known() || result.fused.covariance.isZero(0))) {
          result.fused = velocity_.predict(seconds);
        }
      }
      outputs_.emit(context, interval->end_ns, result.fused);
      for (std::size_t edge = 0; edge < result.weights.size(); ++edge) {
        context.plot("Fusion weight", motions_.edge_name(edge), interval->end_ns,
                     result.weights[edge]);
      }
    }
  }

  Input<Motion> motions_;
  Input<Rig> rig_;
  OdometryOutputs outputs_;
  Mode mode_ = Mode::full;
  double timeout_ = 0.35;
  Agility agility_;

  std::optional<MotionAligner> aligner_;
  std::optional<int> up_axis_;
  ConstantVelocity velocity_;
};

}  // namespace
}  // namespace plait::fusion

PLAIT_PLUGIN(plait::fusion::CovarianceIntersectionNode)

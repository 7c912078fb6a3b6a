#include <plait/plait.hpp>

/// Passes motions on, and marks those that are too fast to be true as lost.
struct SpeedGate {
  static constexpr plait::About about{"speed", plait::Role::processor,
                                      "Rejects implausible motions"};

  plait::Input<plait::Motion> input;
  plait::Output<plait::Motion> output;
  double max_speed = 40;

  void declare(plait::Declaration& node) {
    node.input(input, "motion", "Motions from any odometry");
    node.output(output, "motion", "The same, checked");
    node.param(max_speed, "max_speed", "The fastest that can be true", {.unit = "m/s", .min = 0});
  }

  void process(plait::Context& context) const {
    plait::Estimate motion = input->estimate();
    const double seconds = plait::to_seconds(context.stamp_ns() - input->start_ns());
    const double speed = seconds > 0 ? motion.transform.translation().norm() / seconds : 0;
    if (speed > max_speed) motion.health = plait::Health::lost;
    output.emit(context.stamp_ns(), plait::Motion(input->start_ns(), motion));
    context.plot("Speed (m/s)", "", speed);
  }
};

PLAIT_PLUGIN(SpeedGate)

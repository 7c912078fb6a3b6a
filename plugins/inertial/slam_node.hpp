#pragma once

#include <optional>

#include "plugins/common/inertial/inertial_ports.hpp"
#include "plugins/common/inertial/starter.hpp"
#include "plugins/common/inertial/visual_health.hpp"
#include "plugins/inertial/bearing_slam.hpp"

namespace plait::inertial {

class SlamNode {
 public:
  static constexpr About about{
      "slam", Role::odometry,
      "Bearing-only inertial SLAM after Yun et al., with landmarks from an initializer"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context) const;

 private:
  void take_landmarks();
  void step(const Context& context, const FeatureFrame& frame);
  void emit_candidates(const FeatureFrame& frame) const;

  Input<Tracks> tracks_;
  Input<Landmarks> landmarks_;
  InertialPorts ports_;
  Output<Candidates> candidates_;
  PixelNoise noise_;
  double patience_ = 1;

  Starter starter_;
  StillImages still_;
  std::optional<FirstRest> alignment_;
  std::optional<InertialFilter> filter_;
  BearingSlam slam_;
  VisualHealth health_;
  std::size_t initialized_ = 0;
  Vector2 measured_and_frames_ = Vector2::Zero();
};

}  // namespace plait::inertial

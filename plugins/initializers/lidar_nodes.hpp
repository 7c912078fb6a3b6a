#pragma once

#include <array>

#include <plait/features.hpp>
#include <plait/plait.hpp>

#include "plugins/initializers/beams.hpp"

namespace plait::initializers {

class IterativeNode {
 public:
  static constexpr About about{
      "lidar_iterative", Role::initializer,
      "Takes a feature's depth from a motion-compensated range image, by iterative scale tuning"};

  void declare(Declaration& node);
  void process(Context& context);
  void finish(Context& context) const;

 private:
  InitializerPorts ports_;
  BeamHistory history_;
  double first_scale_ = 2;
  double memory_ = 1;
  double range_sigma_ = 0.02;

  std::array<std::size_t, 4> outcomes_{};
  std::size_t iterations_shown_ = 0;
};

class FixedScaleNode {
 public:
  static constexpr About about{
      "lidar_fixed", Role::initializer,
      "Takes a feature's depth from a beam that passes it, as seen at a fixed scale"};

  void declare(Declaration& node);
  void process(Context& context);

 private:
  InitializerPorts ports_;
  BeamHistory history_;
  double scale_ = 5;
  double gate_deg_ = 0.5;
  double range_sigma_ = 0.02;
};

}  // namespace plait::initializers

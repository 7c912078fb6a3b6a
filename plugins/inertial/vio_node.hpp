#pragma once

#include <optional>

#include "plugins/common/inertial/inertial_ports.hpp"
#include "plugins/common/inertial/starter.hpp"
#include "plugins/common/inertial/visual_health.hpp"
#include "plugins/common/inertial/visual_update.hpp"

namespace plait::inertial {

class VioNode {
 public:
  static constexpr About about{
      "vio", Role::odometry,
      "Visual-inertial odometry with multi-state constraints, for one camera or two"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context) const;

 private:
  void step(const Context& context, const FeatureFrame& frame, bool looks_still);

  Input<Tracks> tracks_;
  InertialPorts ports_;
  VisualOptions options_;
  double patience_ = 4;

  Starter starter_;
  StillImages still_;
  std::optional<InertialFilter> filter_;
  VisualUpdate visual_;
  VisualHealth health_;
  bool has_warned_ = false;
};

}  // namespace plait::inertial

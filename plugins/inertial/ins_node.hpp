#pragma once

#include <optional>

#include "plugins/common/inertial/inertial_ports.hpp"

namespace plait::inertial {

class InsNode {
 public:
  static constexpr About about{
      "ins", Role::odometry,
      "Strapdown navigation by the IMU alone, aligned during its first rest"};

  void declare(Declaration& node) { ports_.declare(node, {.sensor = "imu"}); }
  void process(Context& context);

 private:
  InertialPorts ports_;
  std::optional<Stamp> first_ns_;
  std::optional<FirstRest> rest_;
  std::optional<InertialFilter> filter_;
  Stamp rested_ns_ = 0;
};

}  // namespace plait::inertial

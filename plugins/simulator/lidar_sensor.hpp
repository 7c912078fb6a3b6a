#pragma once

#include <cstdint>
#include <vector>

#include <plait/context.hpp>
#include <plait/messages.hpp>

#include "plugins/simulator/scene.hpp"

namespace plait::simulator {

struct Echo {
  Point point;  ///< In the scanner's frame at the time of the measurement.
  float intensity;
  float time;  ///< After that of the scan.
  std::uint16_t ring;
};

/// One turn of a spinning LiDAR, which starts at the back and turns clockwise as KITTI's does, or
/// one line of a nodding one. `time` is its middle. Without skew, all of it is measured then.
std::vector<Echo> simulate_scan(const Scene& scene, double time, bool has_skew, Dice dice,
                                const Parallel& parallel = {});

}  // namespace plait::simulator

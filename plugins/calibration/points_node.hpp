#pragma once

#include "plugins/calibration/calibrator_ports.hpp"
#include "plugins/calibration/pairs_source.hpp"

namespace plait::calibration {

class PointsNode {
 public:
  static constexpr About about{"points", Role::calibrator,
                               "Places the LiDAR against the camera, from points and their pixels"};

  void declare(Declaration& node);
  void process(Context& context);
  void finish(Context& context);

 private:
  void report_pairs(const Context& context, const Camera& camera, const Solution& solution) const;

  Input<PointPairs> input_;
  CalibratorPorts ports_;
  SolverOptions options_;

  std::vector<PointPair> pairs_;
  std::vector<std::uint64_t> lines_;
};

}  // namespace plait::calibration

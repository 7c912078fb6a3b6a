#pragma once

#include <deque>
#include <vector>

#include <plait/plait.hpp>

#include "plugins/common/cloud/gimbal_track.hpp"

namespace plait::lidar {

class NoddingNode {
 public:
  static constexpr About about{
      "nodding", Role::processor,
      "Turns a nodding scanner's lines into clouds. Without a gimbal, scans pass through"};

  void declare(Declaration& node);
  void process(Context& context);
  void finish(Context& context);

 private:
  struct Line {
    Stamp stamp_ns;
    Ref<const Cloud> cloud;
  };

  void turn(const Line& line);
  void emit_sweep();

  Input<Cloud> line_;
  Input<Gimbal> gimbal_;
  Output<Cloud> lines_;
  Output<Cloud> sweeps_;
  double longest_sweep_ = 5;

  GimbalTrack readings_;
  std::deque<Line> waiting_;  ///< For the angle at their last point.
  std::vector<Line> sweep_;
  double last_angle_ = 0;
  double direction_ = 0;
};

}  // namespace plait::lidar

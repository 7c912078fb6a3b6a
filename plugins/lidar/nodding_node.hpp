#pragma once

#include <deque>
#include <vector>

#include <plait/plait.hpp>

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
  struct Reading {
    Stamp stamp_ns;
    Gimbal gimbal;
  };

  void turn(const Line& line);
  double angle_at(Stamp stamp_ns) const;
  void emit_sweep();

  Input<Cloud> line_;
  Input<Gimbal> gimbal_;
  Output<Cloud> lines_;
  Output<Cloud> sweeps_;
  double longest_sweep_ = 5;

  std::deque<Reading> readings_;
  std::deque<Line> waiting_;  ///< For the angle at their last point.
  std::vector<Line> sweep_;
  double last_angle_ = 0;
  double direction_ = 0;
};

}  // namespace plait::lidar

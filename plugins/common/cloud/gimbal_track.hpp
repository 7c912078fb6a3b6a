#pragma once

#include <deque>

#include <plait/declaration.hpp>
#include <plait/messages.hpp>

namespace plait {

/// The recent angles of a nodding scanner's gimbal.
class GimbalTrack {
 public:
  static void declare(Declaration& node, Input<Gimbal>& input);

  void add(const Input<Gimbal>& input);

  /// Keeps enough for the points of a line with this stamp.
  void forget_before(Stamp stamp_ns);

  bool empty() const { return readings_.empty(); }
  const Name& frame() const { return readings_.back().gimbal.frame; }

  /// Beyond the readings, the gimbal keeps its rate, but not for long.
  double angle_at(Stamp stamp_ns) const;

  /// Yun et al., Eq. (2), with the axis offset. The identity if there is no gimbal.
  SE3 T_base_scanner(Stamp stamp_ns) const;

 private:
  struct Reading {
    Stamp stamp_ns;
    Gimbal gimbal;
  };

  std::deque<Reading> readings_;
};

}  // namespace plait

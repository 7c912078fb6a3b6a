#pragma once

#include <deque>
#include <optional>
#include <string>

#include "plugins/fusion/smoother/factors.hpp"

namespace plait::fusion {

/// The east-north-up frame at the first fix, and how a level world of odometry lies in it.
class GnssFrame {
 public:
  /// `correlation_time` is how long a fix's error lasts: more fixes within it say nothing new.
  explicit GnssFrame(double correlation_time = 0) : correlation_time_(correlation_time) {}

  bool has_origin() const { return origin_.has_value(); }
  std::string origin_as_json() const;

  /// Nothing for a fix that repeats the one before.
  std::optional<PositionFix> convert(Stamp stamp_ns, const Gnss& fix, const Vector3& p_imu_antenna);

  struct Alignment {
    SE3 T_enu_world;
    Vector3 centre;
    Eigen::Vector4d variances;  ///< Of the shift, and of the heading about the centre.
  };

  /// Takes a fix and where the odometry has the antenna then. Answers once the heading is clear.
  std::optional<Alignment> align(const PositionFix& fix, const Vector3& p_world);

 private:
  double correlation_time_;
  std::optional<Gnss> origin_;
  Gnss last_;
  Stamp last_ns_ = 0;
  std::deque<std::pair<PositionFix, Vector3>> pairs_;
};

}  // namespace plait::fusion

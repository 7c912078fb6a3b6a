#pragma once

#include <optional>

#include <plait/features.hpp>
#include <plait/plait.hpp>

#include "plugins/common/inertial/filter.hpp"

namespace plait {

/// An InertialFilter as an odometry.
class InertialOutputs {
 public:
  /// They own their bounds, since a start is known only after its time.
  void declare(Declaration& node);

  /// Of the filter's stamp, at which it must have a clone. Returns the pose.
  const Estimate& emit(const Context& context, const InertialFilter& filter, const SE3& T_body_imu,
                       Health health, std::uint32_t weak_axes = 0);

  /// Another filter takes over, and its poses go on from the last one.
  void restart();

  /// The first pose and the last one: what the outputs are relative to.
  bool wants_clone(Stamp stamp_ns) const {
    return stamp_ns == origin_ns_ || stamp_ns == previous_ns_;
  }

  void advance(Stamp bound_ns) const;

 private:
  enum class World { first_pose, level };

  OdometryOutputs outputs_;
  Output<InertialState> state_;
  World world_ = World::first_pose;

  std::optional<Stamp> origin_ns_;
  std::optional<Stamp> previous_ns_;  ///< Of this filter.
  Estimate T_first_origin_;
  Estimate pose_;
};

}  // namespace plait

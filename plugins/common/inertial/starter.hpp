#pragma once

#include <deque>
#include <optional>

#include "plugins/common/inertial/rest.hpp"

namespace plait {

/// Collects frames until they tell a state to start from, at rest or in motion.
class Starter {
 public:
  /// After `patience` seconds in motion, it takes a state whose scale is still uncertain.
  explicit Starter(double patience = 0) : patience_ns_(to_nanoseconds(patience)) {}

  /// The start is at the first of `frames()`.
  std::optional<Start> add(const FeatureFrame& frame, const inertial::ImuBuffer& imu);

  const std::deque<FeatureFrame>& frames() const { return frames_; }

 private:
  void forget_before(Stamp stamp_ns);

  Stamp patience_ns_;
  std::deque<FeatureFrame> frames_;
  StillImages still_;
  Stamp tried_ns_ = stamp_start;
};

}  // namespace plait

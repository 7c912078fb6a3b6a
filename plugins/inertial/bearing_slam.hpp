// The landmarks of Yun et al.'s filter, §3.3, whose depths come from outside.
#pragma once

#include <map>
#include <vector>

#include "plugins/common/inertial/landmarks.hpp"

namespace plait::inertial {

class BearingSlam {
 public:
  explicit BearingSlam(const PixelNoise& noise = {}) : noise_(noise) {}

  /// Before the filter moves on: takes an initializer's answer to the last `candidates`. Returns
  /// false for one that is no candidate's, or that the two images contradict.
  bool add_landmark(InertialFilter& filter, const Landmark& landmark);

  /// The filter must be at the frame's stamp, and have a clone there. Returns the landmarks
  /// measured.
  std::size_t apply(InertialFilter& filter, const FeatureFrame& frame);

  std::vector<Candidate> candidates(const InertialFilter& filter) const;
  const PixelNoise& noise() const { return noise_; }
  double pixel_sigma() const { return noise_.sigma(); }

  bool wants_landmark(std::uint64_t id) const { return watch_.wants(id, frame_); }
  bool wants_clone(const InertialFilter& filter, Stamp stamp_ns) const;

 private:
  /// Bailey's: the pose from which a feature was first seen stays in the state until it has a
  /// depth.
  struct Waiting {
    Stamp first_ns;
    Sighting first;
  };

  PixelNoise noise_;
  LandmarkWatch watch_;
  FeatureFrame frame_;
  std::map<std::uint64_t, Waiting> waiting_;
  std::vector<Measurement> deferred_;
};

}  // namespace plait::inertial

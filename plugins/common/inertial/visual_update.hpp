#pragma once

#include <deque>
#include <set>

#include "plugins/common/inertial/landmarks.hpp"
#include "plugins/common/inertial/track_fit.hpp"

namespace plait {

struct VisualOptions {
  std::size_t keyframes = 10;
  std::size_t max_landmarks = 30;
  double keyframe_flow_px = 5;
  PixelNoise noise{};

  void declare(Declaration& node);
};

/// Corrects a filter by tracked features. Some become landmarks, and are measured in every frame.
/// Each of the others is a multi-state constraint on the keyframes that saw it.
class VisualUpdate {
 public:
  explicit VisualUpdate(const VisualOptions& options = {}) : options_(options) {}

  struct Counts {
    std::size_t landmarks = 0;  ///< Those that were measured.
    std::size_t constraints = 0;
    std::size_t with_parallax = 0;  ///< Those of the constraints that tell of the translation.
    std::size_t with_depth = 0;     ///< Those whose depth is known well enough for a landmark.
    std::size_t rejected = 0;
  };

  /// The filter must be at the frame's stamp, and have a clone there.
  Counts apply(InertialFilter& filter, const FeatureFrame& frame);

  // What the filter must keep after that.
  bool wants_clone(Stamp stamp_ns) const {
    return std::ranges::count(keyframes_, stamp_ns, &FeatureFrame::stamp_ns) > 0;
  }
  bool wants_landmark(std::uint64_t id) const { return landmarks_.contains(id); }

  bool has_landmarks() const { return !landmarks_.empty(); }

  /// For a camera that has fallen silent.
  void forget() { *this = VisualUpdate(options_); }

  const PixelNoise& noise() const { return options_.noise; }
  double pixel_sigma() const { return options_.noise.sigma(); }

 private:
  bool is_keyframe(const InertialFilter& filter, const FeatureFrame& frame) const;
  void use_tracks(InertialFilter& filter, const FeatureFrame& frame,
                  std::vector<Measurement>& measurements, Counts& counts);

  VisualOptions options_;
  std::deque<FeatureFrame> keyframes_;  ///< With the sightings that are still to be used.
  FeatureFrame last_keyframe_;          ///< With all.
  LandmarkWatch watch_;
  std::set<std::uint64_t> landmarks_;
};

}  // namespace plait

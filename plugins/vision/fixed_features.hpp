#pragma once

#include <algorithm>
#include <span>

#include <plait/geometry/so3.hpp>

namespace plait::vision {

/// Whatever carries a camera is within this depth.
inline constexpr double max_body_depth_m = 2.5;

/// Tells whether a tracked feature is on something that is fixed to the camera, such as a bonnet or
/// a robot's own frame. Such a feature never leaves its first pixel, although the camera turns.
class FixedFeatureTest {
 public:
  /// How a feature moved between two images, and how the camera's turn alone would have moved it.
  struct Step {
    Vector2 flow_px;
    Vector2 turn_px;
  };

  /// Whether a fifth of the features confirm the turn. A gyro's word alone is not enough, since one
  /// with a bias or a wrong unit would make a whole standing scene look fixed.
  static bool confirms_turn(std::span<const Step> steps) {
    const auto confirming_count = std::ranges::count_if(steps, [](const Step& each) {
      return each.turn_px.norm() > min_turn_px &&
             each.flow_px.dot(each.turn_px) > each.turn_px.squaredNorm() / 2;
    });
    return confirming_count >= std::max<std::ptrdiff_t>(5, std::ssize(steps) / 5);
  }

  void add(const Step& step, bool is_turn_confirmed) {
    shift_px_ += step.flow_px;
    has_moved_ = has_moved_ || shift_px_.norm() > max_fixed_px;
    if (is_turn_confirmed) turned_px_ += step.turn_px.norm();
  }

  bool has_moved() const { return has_moved_; }
  bool is_fixed() const { return !has_moved_ && turned_px_ > decisive_turn_px; }

 private:
  /// Both are several times the tracker's noise.
  static constexpr double max_fixed_px = 0.75;
  static constexpr double min_turn_px = 1;
  /// The parallax of a point of the world hardly ever cancels a turn of this size so exactly.
  static constexpr double decisive_turn_px = 6;

  Vector2 shift_px_ = Vector2::Zero();
  double turned_px_ = 0;
  bool has_moved_ = false;
};

}  // namespace plait::vision

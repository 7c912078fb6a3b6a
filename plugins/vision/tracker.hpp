// Harris corners, followed by pyramidal Lucas-Kanade.
#pragma once

#include <array>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include <plait/context.hpp>
#include <plait/features.hpp>

#include "plugins/vision/affine_patch.hpp"
#include "plugins/vision/fixed_features.hpp"

namespace plait::vision {

class Tracker {
 public:
  Tracker(const Camera& camera, std::size_t max_features, Parallel parallel = {});
  Tracker(const Tracker&) = delete;
  Tracker& operator=(const Tracker&) = delete;
  ~Tracker();

  /// `R_previous_current` is about how the camera turned, if a gyro tells. Features that are fixed
  /// to the camera are then left out.
  std::vector<Track> add(const GreyImage& sharp,
                         const std::optional<Quaternion>& R_previous_current);

  /// After `add`: sets the right pixels of its tracks. It removes those that have never moved and
  /// are not seen to be far, since they may be fixed to the camera, if enough far ones remain.
  void match_right(const GreyImage& sharp, const Camera& camera, const SE3& T_left_right,
                   std::vector<Track>& tracks);

 private:
  struct Levels;
  struct Feature {
    std::uint64_t id;
    std::shared_ptr<const AffinePatch> patch;
    AffinePatch::Warp warp;
    Vector2 flow = Vector2::Zero();       ///< In the last step, beyond the camera's turn.
    Vector2 disparity = Vector2::Zero();  ///< The same from left to right.
    FixedFeatureTest fixed_test{};

    Vector2 pixel() const { return warp.col(2).cast<double>(); }
  };
  using Warps = std::vector<std::optional<AffinePatch::Warp>>;

  /// Where each feature is in another image, from a guess of that.
  Warps follow(const Levels& to, const GreyImage& image, const std::vector<Vector2>& guesses,
               const Eigen::Matrix2f& roll) const;
  void step(const Levels& to, const GreyImage& image, const Quaternion& R_previous_current);
  void set_fixed_features_aside(std::vector<Feature>& followed,
                                std::vector<std::array<Vector2, 2>>& steps,
                                const Quaternion& R_previous_current);
  void detect(const GreyImage& image);

  Camera camera_;
  std::size_t max_features_;
  Parallel parallel_;
  std::unique_ptr<Levels> levels_;
  std::vector<Feature> features_;
  /// Where features have proved to be fixed to the camera. No new ones are detected there.
  std::deque<Vector2> fixed_pixels_;
  std::size_t frame_count_ = 0;
  std::uint64_t next_id_ = 0;
  int frames_since_detection_ = 0;
};

}  // namespace plait::vision

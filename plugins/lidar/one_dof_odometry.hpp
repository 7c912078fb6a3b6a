#pragma once

#include <functional>
#include <optional>

#include <plait/context.hpp>
#include <plait/geometry/estimate.hpp>
#include <plait/registration/motion_track.hpp>
#include <plait/registration/noise_model.hpp>
#include <plait/registration/plane_alignment.hpp>

#include "plugins/lidar/scale_search.hpp"
#include "plugins/lidar/surface_points.hpp"

namespace plait::lidar {

struct OneDofOptions {
  cloud::RangeLimits range{};
  double voxel_size = 0.3;
  ScaleOptions scale{};
  double max_speed = 45;
  double direction_weight = 10;
  bool final_step = true;
  double max_disagreement_deg = 0.2;
  registration::NoiseModel noise{.inflation = 4};
};

/// What other sensors say of the motion between two scans.
struct MotionHints {
  SE3 T_lidar_camera{};
  /// The camera's motion, if the images tell it. The translation has length 1, or 0 if they show
  /// none.
  std::optional<Estimate> camera{};
  /// From the wheels. Without it, the last speed serves as the prior.
  std::optional<double> speed{};
};

/// Frame-to-frame odometry that takes five degrees of freedom from a camera, and the scale from the
/// LiDAR: Huang and Stachniss, §IV.
class OneDofOdometry {
 public:
  enum class Method {
    scale,        ///< The paper's.
    translation,  ///< The camera only turned, or stood: all three translations, by ICP.
    full,         ///< The images failed, or the scans contradict them: all six, by ICP.
  };

  struct Result {
    Estimate motion;  ///< The LiDAR's, since the previous scan.
    Method method = Method::scale;
  };

  explicit OneDofOdometry(const OneDofOptions& options = {}, Parallel parallel = {})
      : options_(options), parallel_(parallel) {}

  Result add(Stamp stamp_ns, const cloud::ScanView& scan, const MotionHints& hints);

  /// Called with each search and its outcome, to look at the cost.
  std::function<void(const ScaleSearch&, double scale)> on_search;

 private:
  /// Two scans, deskewed alike.
  struct Pair {
    std::vector<Point> previous;
    std::vector<OrientedPoint> current;
    double seconds;
    Estimate prediction;
  };

  Pair make_pair(const SurfacePoints& current, const MotionHints& hints, double seconds) const;
  Result estimate(const Pair& pair, const MotionHints& hints) const;
  std::optional<Estimate> estimate_along(const Pair& pair, const MotionHints& hints) const;
  bool confirms(const Pair& pair, const registration::PlaneAlignment& found) const;
  registration::PlaneAlignment align(const Pair& pair, const SE3& guess, const Matrix6& held) const;
  std::vector<registration::PlaneMatch> match(const Pair& pair, const DirectedMatcher& previous,
                                              const SE3& motion, double reach) const;
  std::optional<Estimate> with_camera_rotation(const registration::PlaneAlignment& alignment,
                                               const Pair& pair, const MotionHints& hints) const;

  OneDofOptions options_;
  Parallel parallel_;
  cloud::TimedPoints previous_;
  std::optional<Stamp> previous_ns_;
  registration::ConstantVelocity velocity_;
};

}  // namespace plait::lidar

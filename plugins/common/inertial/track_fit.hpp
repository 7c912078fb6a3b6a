// What one feature says about the poses that saw it: Mourikis and Roumeliotis's multi-state
// constraint.
#pragma once

#include <optional>
#include <vector>

#include "plugins/common/inertial/filter.hpp"
#include "plugins/common/inertial/sightings.hpp"

namespace plait {

class TrackFit {
 public:
  void add(const PoseInState& from, const FeatureFrame& frame, const Sighting& sighting);
  std::size_t views() const { return views_.size(); }

  /// Finds the point, by inverse depth, so that one at infinity is no special case. Returns the
  /// root mean square of the residuals in pixels, or nothing if no point fits. Needs two views.
  std::optional<double> triangulate();

  // After `triangulate`:

  /// The deviation of the depth, as a share of it, if the poses were exact.
  double depth_spread(double pixel_sigma) const;

  struct Split {
    Measurement constraint;  ///< The rows that do not depend on the point.
    Vector3 point;           ///< In the world. These three need a finite depth.
    Dependence point_error;
    Matrix3 point_noise;
  };
  Split split(double pixel_sigma) const;

 private:
  struct View {
    PoseInState from;
    SE3 T_world_camera;
    Ray ray;
  };

  /// The point in a view's camera, times its inverse depth, is `projection(view) * (x/z, y/z, 1/z,
  /// 1)`.
  Eigen::Matrix<double, 3, 4> projection(const View& view) const;

  std::vector<View> views_;
  Vector3 point_ = Vector3::Zero();  ///< (x/z, y/z, 1/z) in the first view.
  Matrix3 information_ = Matrix3::Zero();
};

}  // namespace plait

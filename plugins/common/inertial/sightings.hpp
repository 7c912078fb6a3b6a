// Tracked features as a filter takes them: rays, from cameras that are placed against the IMU.
#pragma once

#include <array>
#include <map>
#include <optional>

#include <plait/features.hpp>

namespace plait {

struct Ray {
  Vector2 direction;          ///< x/z and y/z.
  Eigen::Matrix2d to_pixels;  ///< Of a small change in that.

  static std::optional<Ray> of(const Camera& camera, const Vector2& pixel);
  Vector3 at_unit_depth() const { return {direction.x(), direction.y(), 1}; }

  /// In pixels, from where a point of the camera's frame is seen, with the Jacobian by that point.
  Vector2 residual(const Vector3& p_camera, Camera::Jacobian& d_predicted) const;
};

struct Sighting {
  Vector2 pixel;
  Ray left;
  std::optional<Ray> right;
};

struct FeatureFrame {
  Stamp stamp_ns = 0;
  std::array<SE3, 2> T_imu_cameras;
  std::map<std::uint64_t, Sighting> sightings;

  static FeatureFrame of(Stamp stamp_ns, const Tracks& tracks, const Rig& rig,
                         const SE3& T_body_imu);
};

/// The median of how far the features of both frames moved, in pixels, once the IMU's rotation from
/// a to b is taken out. Nothing if the frames share hardly any.
std::optional<double> median_flow(const FeatureFrame& a, const FeatureFrame& b,
                                  const Quaternion& R_a_b = Quaternion::Identity());

/// The noise of features differs tenfold between cameras, so it is measured as they come.
class PixelNoise {
 public:
  void declare(Declaration& node);

  double sigma() const {
    return fixed_px_ > 0 ? fixed_px_ : inflation_ * std::max(measured_px_, 0.05);
  }

  /// Takes one residual along one axis, or the root mean square of several. Follows their median.
  void add(double residual_px) {
    measured_px_ =
        std::min(measured_px_ * (residual_px > measured_px_ ? 1.005 : 1 / 1.005), max_px);
    misfit_share_ += ((residual_px > max_px ? 1 : 0) - misfit_share_) / 50;
  }

  /// Of the last 50 residuals or so, the share that no tracker's noise explains.
  double misfit_share() const { return misfit_share_; }

 private:
  static constexpr double max_px = 1.5;

  double misfit_share_ = 0;
  double fixed_px_ = 0;
  double inflation_ = 3;
  double measured_px_ = 0.3;
};

}  // namespace plait

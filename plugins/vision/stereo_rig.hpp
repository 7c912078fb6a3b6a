#pragma once

#include <array>
#include <optional>
#include <vector>

#include <plait/geometry/camera.hpp>
#include <plait/geometry/se3.hpp>

#include "plugins/common/image/grey_image.hpp"

namespace plait::vision {

/// u and v in the left image, then in the right.
using StereoPixel = Eigen::Vector4d;

/// Two equal pinhole cameras that look the same way, the right one `baseline` along x.
struct RectifiedStereo {
  Camera camera;
  double baseline = 0;
  /// How much further right everything is in the right image than the calibration says.
  double disparity_offset = 0;

  double disparity(const StereoPixel& pixel) const {
    return pixel[0] - pixel[2] + disparity_offset;
  }

  /// Eq. (1) of Chen and Frémont, for a point in the left camera's frame.
  std::optional<StereoPixel> project(const Vector3& point,
                                     Eigen::Matrix<double, 4, 3>* d_pixel_d_point = nullptr) const;

  /// A point that seems to be at or beyond infinity is put very far away.
  Vector3 triangulate(const StereoPixel& pixel) const;
};

/// Turns the images of any two cameras with overlapping views into those of a RectifiedStereo.
class StereoRectifier {
 public:
  /// Throws an InputError unless the right camera is to the right.
  StereoRectifier(const Camera& left, const Camera& right, const SE3& T_left_right);

  bool is_for(const Camera& left, const Camera& right, const SE3& T_left_right) const;

  const RectifiedStereo& stereo() const { return stereo_; }
  const SE3& T_left_rectified() const { return T_left_rectified_; }

  /// `side` is 0 for left and 1 for right. The images of a pair that is rectified already pass.
  GreyImage rectify(std::size_t side, GreyImage image) const;

 private:
  std::array<Camera, 2> cameras_;
  SE3 T_left_right_;
  SE3 T_left_rectified_;
  RectifiedStereo stereo_;
  std::array<std::vector<Eigen::Vector2f>, 2>
      sources_;  ///< Per rectified pixel, where it comes from.
};

}  // namespace plait::vision

#include "plugins/vision/stereo_rig.hpp"

#include <fmt/format.h>
#include <opencv2/imgproc.hpp>

#include "plugins/common/image/opencv_view.hpp"

namespace plait::vision {
namespace {

std::vector<Eigen::Vector2f> source_pixels(const Camera& rectified, const Camera& real,
                                           const Matrix3& R_real_rectified) {
  std::vector<Eigen::Vector2f> sources;
  sources.reserve(std::size_t{rectified.width} * rectified.height);
  for (std::uint32_t v = 0; v < rectified.height; ++v) {
    for (std::uint32_t u = 0; u < rectified.width; ++u) {
      const Vector3 ray((u - rectified.cx) / rectified.fx, (v - rectified.cy) / rectified.fy, 1);
      sources.emplace_back(
          real.project(R_real_rectified * ray).value_or(Vector2(-1, -1)).cast<float>());
    }
  }
  return sources;
}

}  // namespace

std::optional<StereoPixel> RectifiedStereo::project(
    const Vector3& point, Eigen::Matrix<double, 4, 3>* d_pixel_d_point) const {
  if (!(point.z() > 0)) return std::nullopt;
  const double inverse_z = 1 / point.z();
  const Vector3 slopes = Vector3(point.x(), point.y(), point.x() - baseline) * inverse_z;
  if (d_pixel_d_point != nullptr) {
    d_pixel_d_point->row(0) = camera.fx * inverse_z * Vector3(1, 0, -slopes[0]);
    d_pixel_d_point->row(1) = camera.fy * inverse_z * Vector3(0, 1, -slopes[1]);
    d_pixel_d_point->row(2) = camera.fx * inverse_z * Vector3(1, 0, -slopes[2]);
    d_pixel_d_point->row(3) = d_pixel_d_point->row(1);
  }
  const double v = camera.fy * slopes[1] + camera.cy;
  return StereoPixel(camera.fx * slopes[0] + camera.cx, v,
                     camera.fx * slopes[2] + camera.cx + disparity_offset, v);
}

Vector3 RectifiedStereo::triangulate(const StereoPixel& pixel) const {
  constexpr double min_disparity = 0.05;
  const double depth = camera.fx * baseline / std::max(disparity(pixel), min_disparity);
  return depth * Vector3((pixel[0] - camera.cx) / camera.fx,
                         ((pixel[1] + pixel[3]) / 2 - camera.cy) / camera.fy, 1);
}

StereoRectifier::StereoRectifier(const Camera& left, const Camera& right, const SE3& T_left_right)
    : cameras_{left, right},
      T_left_right_(T_left_right),
      stereo_{left, T_left_right.translation().norm()} {
  const Vector3& t = T_left_right.translation();
  if (!(t.x() > 0.5 * t.norm())) {
    throw InputError(
        fmt::format("the rig puts the right camera at ({:.3f}, {:.3f}, {:.3f}) m from the left "
                    "one, which is not to its right; "
                    "are the cameras swapped, or is a transform inverted?",
                    t.x(), t.y(), t.z()));
  }
  // The new x runs along the baseline, and the new z is between the two optical axes.
  Matrix3 axes;
  axes.col(0) = t.normalized();
  axes.col(1) =
      (Vector3::UnitZ() + T_left_right.rotation() * Vector3::UnitZ()).cross(t).normalized();
  axes.col(2) = axes.col(0).cross(axes.col(1));
  const SE3 T_left_rectified(Quaternion(axes), Vector3::Zero());

  constexpr double negligible_angle = 1e-6;
  if (left == right && left.is_pinhole() &&
      std::max(T_left_right.angle(), T_left_rectified.angle()) < negligible_angle)
    return;
  T_left_rectified_ = T_left_rectified;
  stereo_.camera.lens = Lens::radial_tangential;
  stereo_.camera.distortion = {};
  sources_ = {
      source_pixels(stereo_.camera, left, axes),
      source_pixels(stereo_.camera, right, T_left_right.rotation_matrix().transpose() * axes)};
}

bool StereoRectifier::is_for(const Camera& left, const Camera& right,
                             const SE3& T_left_right) const {
  return cameras_[0] == left && cameras_[1] == right &&
         (T_left_right_.inverse() * T_left_right).log().isZero(1e-12);
}

GreyImage StereoRectifier::rectify(std::size_t side, GreyImage image) const {
  if (sources_.at(side).empty()) return image;
  GreyImage rectified(static_cast<int>(stereo_.camera.width),
                      static_cast<int>(stereo_.camera.height));
  const cv::Mat map(rectified.height, rectified.width, CV_32FC2,
                    const_cast<Eigen::Vector2f*>(sources_.at(side).data()));
  // A black border would make corners that stand still.
  cv::remap(as_mat(image), as_mat(rectified), map, cv::noArray(), cv::INTER_LINEAR,
            cv::BORDER_REPLICATE);
  return rectified;
}

}  // namespace plait::vision

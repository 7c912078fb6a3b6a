#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>

#include <plait/registration/least_squares.hpp>

#include "plugins/calibration/image_boards.hpp"
#include "plugins/calibration/reprojection.hpp"
#include "plugins/common/image/opencv_view.hpp"

namespace plait::calibration {
namespace {

/// First in a small copy, which is much faster, and then in the image itself.
std::vector<cv::Point2f> find_inner_corners(const cv::Mat& grey, cv::Size pattern) {
  std::vector<cv::Point2f> corners;
  for (int shrink = std::max(grey.cols / 800, 1); shrink >= 1; shrink = shrink > 1 ? 1 : 0) {
    cv::Mat small;
    cv::resize(grey, small, {}, 1.0 / shrink, 1.0 / shrink, cv::INTER_AREA);
    if (!cv::findChessboardCornersSB(small, pattern, corners)) continue;
    if (shrink == 1) return corners;
    const cv::Point2f half(0.5F, 0.5F);
    for (cv::Point2f& corner : corners) corner = (corner + half) * shrink - half;
    const int window = std::clamp(static_cast<int>(cv::norm(corners[1] - corners[0]) / 4), 2, 10);
    cv::cornerSubPix(grey, corners, {window, window}, {-1, -1},
                     {cv::TermCriteria::COUNT + cv::TermCriteria::EPS, 30, 0.005});
    return corners;
  }
  return {};
}

registration::NormalEquations linearize_pixels(std::span<const PointPair> pairs,
                                               const Camera& camera, const SE3& T_camera_board) {
  registration::NormalEquations equations;
  for (const auto& [point, pixel] : pairs) {
    Camera::Jacobian d_pixel;
    const std::optional<Vector2> seen = camera.project(T_camera_board * point, &d_pixel);
    if (!seen) continue;
    Eigen::Matrix<double, 2, 6> J;
    J.leftCols<3>() = d_pixel * T_camera_board.rotation_matrix();
    J.rightCols<3>() = -J.leftCols<3>() * so3::hat(point);
    equations.add<2>(J, *seen - pixel, {1});
  }
  return equations;
}

}  // namespace

std::optional<ImageBoard> find_chessboard(const Image& image, const Camera& camera,
                                          const Chessboard& chessboard) {
  const GreyImage grey = to_grey(image, camera);
  const std::vector<cv::Point2f> pixels =
      find_inner_corners(as_mat(grey), {chessboard.corners.x(), chessboard.corners.y()});
  std::vector<PointPair> pairs;
  for (int i = 0; const cv::Point2f& pixel : pixels) {
    const Eigen::Vector2i cell(i % chessboard.corners.x(), i / chessboard.corners.x());
    const Vector2 point = chessboard.square * (cell.cast<double>().array() -
                                               (chessboard.corners.cast<double>().array() - 1) / 2);
    pairs.push_back({{point.x(), point.y(), 0}, {pixel.x, pixel.y}});
    ++i;
  }
  const std::optional<SE3> start = pairs.empty() ? std::nullopt : fit_pose(pairs, camera);
  if (!start) return std::nullopt;
  const SE3 pose = registration::minimize(*start, 20, [&](const SE3& at) {
                     return linearize_pixels(pairs, camera, at);
                   }).pose;

  // The order of the pattern's corners decides which way its normal points.
  const double flip =
      std::copysign(1.0, (pose.rotation() * Vector3::UnitZ()).dot(pose.translation()));
  const Vector2 half = chessboard.size / 2;
  ImageBoard board{{}, pose};
  for (std::size_t i = 0;
       const Vector2& side : {Vector2(-1, -1), Vector2(1, -1), Vector2(1, 1), Vector2(-1, 1)}) {
    const std::optional<Vector2> pixel =
        camera.project(pose * Vector3(side.x() * half.x(), flip * side.y() * half.y(), 0));
    if (!pixel) return std::nullopt;
    board.corners.at(i++) = *pixel;
  }
  return board;
}

}  // namespace plait::calibration

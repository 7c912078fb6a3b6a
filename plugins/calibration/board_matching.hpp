// Tells which board in a scan is which in its image, by geometry alone, and calibrates with them.
#pragma once

#include <span>
#include <vector>

#include "plugins/calibration/cloud_boards.hpp"
#include "plugins/calibration/image_boards.hpp"
#include "plugins/calibration/reprojection.hpp"

namespace plait::calibration {

/// What was found in one image and one scan.
struct BoardView {
  std::vector<ImageBoard> in_image;
  std::vector<CloudBoard> in_cloud;
};

struct BoardMatch {
  std::size_t view;
  const ImageBoard* in_image;
  const CloudBoard* in_cloud;
  std::array<PointPair, 4> corners{};

  /// Of four points that are spread as all of the board's are, from a chessboard's plane in the
  /// image.
  Eigen::Vector4d plane_distances(const SE3& T_camera_lidar) const;
};

struct BoardCalibration {
  std::vector<BoardMatch> matches;  ///< They refer to the views.
  Solution solution;
  double normal_spread_deg = 0;  ///< The widest angle between two boards.
};

/// Throws an InputError that says what to record if the boards cannot tell a pose.
BoardCalibration calibrate_boards(std::span<const BoardView> views, const Camera& camera,
                                  const SE3& prior, const SolverOptions& options);

}  // namespace plait::calibration

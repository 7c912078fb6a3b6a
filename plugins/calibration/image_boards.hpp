// Finds boards in an image.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include <plait/messages.hpp>

namespace plait::calibration {

struct ImageBoard {
  /// Pixels, clockwise in the image.
  std::array<Vector2, 4> corners;
  /// Of a chessboard, which tells it well. Its z is the normal.
  std::optional<SE3> T_camera_board{};
};

struct Chessboard {
  Eigen::Vector2i corners;  ///< The inner ones, along each side.
  double square = 0;
  Vector2 size;  ///< Of the whole board, with the pattern in its middle.
};

std::optional<ImageBoard> find_chessboard(const Image& image, const Camera& camera,
                                          const Chessboard& chessboard);

/// Regions of one shade or colour with four straight edges and four Harris corners. Some will be
/// windows: the scans tell them apart.
std::vector<ImageBoard> find_plain_boards(const Image& image, const Camera& camera);

}  // namespace plait::calibration

#pragma once

#include <optional>
#include <vector>

#include "plugins/calibration/board_matching.hpp"
#include "plugins/calibration/calibrator_ports.hpp"
#include "plugins/calibration/overlay.hpp"

namespace plait::calibration {

class BoardNode {
 public:
  static constexpr About about{
      "board", Role::calibrator,
      "Places the LiDAR against the camera, from boards that it finds in both"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);
  void finish(Context& context);

 private:
  void close_still(const Context& context, Stamp end_ns);
  void report_views(const Context& context, const BoardCalibration& result) const;

  Input<Cloud> cloud_;
  Input<Image> image_;
  CalibratorPorts ports_;
  std::vector<double> size_;
  std::vector<double> corners_;
  double square_ = 0;
  double thickness_ = 0.05;
  double min_still_ = 0.5;
  std::size_t max_views_ = 200;
  SolverOptions options_;

  /// An image, and the scans of the time during which nothing in it moved.
  struct Still {
    Stamp stamp_ns;
    Ref<const Image> image;
    std::vector<std::uint8_t> thumbnail;
    std::vector<Point> points{};
  };

  std::vector<Vector2> sizes_;
  std::optional<Chessboard> chessboard_;
  std::optional<Still> still_;
  std::vector<BoardView> views_;
  std::vector<Stamp> stamps_ns_;
  std::vector<Overlay> overlays_;
};

}  // namespace plait::calibration

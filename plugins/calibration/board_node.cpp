#include "plugins/calibration/board_node.hpp"

#include <set>

#include <fmt/format.h>
#include <opencv2/imgproc.hpp>

#include "plugins/common/image/opencv_view.hpp"

namespace plait::calibration {
namespace {

/// Enough for several sweeps, which fill each other's gaps.
constexpr std::size_t max_still_points = 400'000;

std::vector<std::uint8_t> thumbnail_of(const Image& image, const Camera& camera) {
  constexpr int side = 64;
  const GreyImage grey = to_grey(image, camera);
  GreyImage small(side, side);
  cv::resize(as_mat(grey), as_mat(small), {side, side}, 0, 0, cv::INTER_AREA);
  return small.pixels;
}

bool shows_motion(const std::vector<std::uint8_t>& a, const std::vector<std::uint8_t>& b) {
  constexpr int noise = 10;
  std::size_t changed = 0;
  for (std::size_t i = 0; i < a.size(); ++i) changed += std::abs(a[i] - b[i]) > noise ? 1 : 0;
  return changed > a.size() / 200;
}

}  // namespace

void BoardNode::declare(Declaration& node) {
  node.input(cloud_, "cloud", "Whole scans or sweeps", {.sensor = "lidar"});
  node.input(image_, "image", "The images", {.timing = nearest(0.25), .sensor = "camera"});
  ports_.declare(node);
  node.param(size_, "size",
             "The board's [width, height]; for several plain ones, [width, height, width, height]",
             {.unit = "m", .min = 0.02, .max = 20});
  node.param(corners_, "corners", "A chessboard's inner corners along its sides, as in [7, 5]",
             {.min = 3, .max = 100});
  node.param(square_, "square", "The side of a chessboard's squares",
             {.unit = "m", .min = 0, .max = 10});
  node.param(thickness_, "thickness", "How far from a board's plane its points may be",
             {.unit = "m", .min = 0.001, .max = 1});
  node.param(min_still_, "min_still", "How long the image must stay the same to count as a view",
             {.unit = "s", .min = 0});
  node.param(max_views_, "max_views", "Later views are passed over", {.min = 1, .max = 10'000});
  options_.declare(node);
}

void BoardNode::start(Context& /*context*/) {
  if (size_.empty() || size_.size() % 2 != 0)
    throw InputError(
        "give the board's width and height in metres, as in --set calibrator.size=[0.6,0.85]");
  for (std::size_t i = 0; i < size_.size(); i += 2) sizes_.emplace_back(size_[i], size_[i + 1]);
  if (corners_.empty() && square_ == 0) return;
  if (corners_.size() != 2 || square_ == 0 || sizes_.size() != 1)
    throw InputError(
        "a chessboard takes one size, its inner corners and its square, as in --set "
        "calibrator.corners=[7,5] --set calibrator.square=0.095");
  const auto [fewer, more] = std::minmax(corners_[0], corners_[1]);
  chessboard_ = {
      Vector2(more, fewer).cast<int>(), square_, {sizes_[0].maxCoeff(), sizes_[0].minCoeff()}};
  if (((Vector2(more, fewer).array() + 1) * square_ > 1.02 * chessboard_->size.array()).any())
    throw InputError(fmt::format(
        "{} x {} squares of {} m do not fit on the board; 'corners' counts the inner ones",
        more + 1, fewer + 1, square_));
}

void BoardNode::process(Context& context) {
  ports_.keep_rig();
  if (views_.size() == max_views_) return context.warn("passed over the views beyond max_views");
  std::vector<std::uint8_t> thumbnail = thumbnail_of(*image_, ports_.rig().camera(image_->frame));
  if (still_ && shows_motion(still_->thumbnail, thumbnail))
    close_still(context, context.stamp_ns());
  if (!still_) still_ = {context.stamp_ns(), image_.sample().keep(), std::move(thumbnail)};
  if (still_->points.size() < max_still_points)
    still_->points.insert(still_->points.end(), cloud_->points.begin(), cloud_->points.end());
}

void BoardNode::close_still(const Context& context, Stamp end_ns) {
  const Still still = *std::exchange(still_, std::nullopt);
  if (to_seconds(saturating_subtract(end_ns, still.stamp_ns)) < min_still_) return;
  const Camera& camera = ports_.rig().camera(still.image->frame);
  BoardView& view = views_.emplace_back();
  context.parallel().for_each(2, [&](std::size_t part) {
    if (part == 0) {
      view.in_cloud = find_cloud_boards(still.points, sizes_, thickness_);
    } else if (!chessboard_) {
      view.in_image = find_plain_boards(*still.image, camera);
    } else if (const std::optional<ImageBoard> board =
                   find_chessboard(*still.image, camera, *chessboard_)) {
      view.in_image = {*board};
    }
  });
  stamps_ns_.push_back(still.stamp_ns);
  overlays_.emplace_back(camera, *still.image, still.points);
}

void BoardNode::finish(Context& context) {
  const Camera& camera = ports_.rig().camera(Name("camera"));
  if (still_) close_still(context, stamp_end);
  const auto count = [&](auto member) {
    return std::ranges::count_if(views_,
                                 [&](const BoardView& view) { return !(view.*member).empty(); });
  };
  if (count(&BoardView::in_image) == 0 || count(&BoardView::in_cloud) == 0) {
    throw InputError(fmt::format(
        "of {} views in which nothing moved for {} s, {} images and {} scans show such a board; "
        "check its size, and "
        "record it whole, clear of walls, and crossed by three or more beams",
        views_.size(), min_still_, count(&BoardView::in_image), count(&BoardView::in_cloud)));
  }
  const SE3 prior = ports_.prior("camera", "lidar");
  const BoardCalibration result = calibrate_boards(views_, camera, prior, options_);
  ports_.publish(context, "camera", "lidar", result.solution, false,
                 "record the board at more places, near and far");
  if (constexpr double least_spread_deg = 20; result.normal_spread_deg < least_spread_deg)
    context.warn(
        "all boards face one way, which tells their distance poorly; record some turned by 30 to "
        "45 degrees to either side, up and down");
  report_views(context, result);

  for (const std::size_t view : std::set{result.matches.front().view, result.matches.back().view}) {
    std::vector<PointPair> corners;
    for (const BoardMatch& match : result.matches) {
      if (match.view == view)
        corners.insert(corners.end(), match.corners.begin(), match.corners.end());
    }
    overlays_[view].show(context, fmt::format("View {}", view + 1), corners, prior,
                         result.solution.value.T_a_b);
  }
}

void BoardNode::report_views(const Context& context, const BoardCalibration& result) const {
  const Camera& camera = ports_.rig().camera(Name("camera"));
  const SE3& T_camera_lidar = result.solution.value.T_a_b;
  std::vector<PointPair> corners;
  std::vector<std::string> boards;
  std::size_t views_used = 0;
  context.row("Views", {"View", "Stamp (s)", "Range (m)", "Corners (px)", "Plane (m)"});
  for (std::size_t view = 0; view < views_.size(); ++view) {
    const std::string stamp = fmt::format("{:.2f}", to_seconds(stamps_ns_[view]));
    const std::size_t before = boards.size();
    for (const BoardMatch& match : result.matches) {
      if (match.view != view) continue;
      corners.insert(corners.end(), match.corners.begin(), match.corners.end());
      const double range = match.in_cloud->centre().norm();
      const double rms_px = reprojection_rms(match.corners, camera, T_camera_lidar);
      const std::string plane =
          chessboard_ ? fmt::format("{:.4f}", match.plane_distances(T_camera_lidar).norm() / 2)
                      : "";
      context.row("Views", {fmt::to_string(view + 1), stamp, fmt::format("{:.2f}", range),
                            fmt::format("{:.2f}", rms_px), plane});
      boards.push_back(fmt::format(
          R"({{"view":{},"stamp_s":{},"range_m":{:.3f},"corner_rms_px":{:.3f},"plane_rms_m":{}}})",
          view + 1, stamp, range, rms_px, chessboard_ ? plane : "null"));
    }
    views_used += boards.size() > before ? 1 : 0;
    if (boards.size() == before)
      context.row("Views", {fmt::to_string(view + 1), stamp,
                            views_[view].in_image.empty() ? "no board in the image"
                                                          : "no pair of boards that fits",
                            "", ""});
  }
  context.set_result("views", fmt::to_string(views_.size()));
  context.set_result("views_used", fmt::to_string(views_used));
  context.set_result("boards", fmt::format("[{}]", fmt::join(boards, ",")));
  context.summarise("Boards",
                    fmt::format("{}, in {} of {} views", boards.size(), views_used, views_.size()));
  report_reprojection(context, reprojection_rms(corners, camera, T_camera_lidar), corners.size());
}

}  // namespace plait::calibration

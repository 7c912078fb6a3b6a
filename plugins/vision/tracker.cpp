#include "plugins/vision/tracker.hpp"

#include <opencv2/calib3d.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/video/tracking.hpp>

#include "plugins/common/image/opencv_view.hpp"

namespace plait::vision {
namespace {

constexpr int flow_window = 15;
constexpr int flow_levels = 4;
constexpr double epipolar_px = 1.5;
constexpr std::size_t tracks_per_task = 48;

cv::Point2f to_point(const Vector2& pixel) {
  return {static_cast<float>(pixel.x()), static_cast<float>(pixel.y())};
}

/// Between its pixels, a sharp image looks softer than on them.
GreyImage softened(const GreyImage& image) {
  GreyImage soft(image.width, image.height);
  cv::GaussianBlur(as_mat(image), as_mat(soft), {3, 3}, 0);
  return soft;
}

/// Harris's response peaks within a corner, by an amount that does not grow with it. Its tip stays.
Vector2 tip_of(const GreyImage& image, const cv::Point& peak) {
  std::vector<cv::Point2f> tip{peak};
  cv::cornerSubPix(as_mat(image), tip, {4, 4}, {-1, -1},
                   {cv::TermCriteria::COUNT + cv::TermCriteria::EPS, 4, 0.05});
  return {tip[0].x, tip[0].y};
}

/// Where another camera sees what is infinitely far behind a pixel.
Vector2 turned_pixel(const Camera& from, const Camera& to, const Quaternion& R_from_to,
                     const Vector2& pixel) {
  const std::optional<Vector3> ray = from.unproject(pixel);
  return ray ? to.project(R_from_to.conjugate() * *ray).value_or(pixel) : pixel;
}

/// By RANSAC on the fundamental matrix. A few features agree with anything, and all pass.
std::vector<std::uint8_t> agree_on_motion(const Camera& camera,
                                          const std::vector<std::array<Vector2, 2>>& steps) {
  constexpr std::size_t enough = 25;
  std::vector<std::uint8_t> agrees;
  std::array<std::vector<cv::Point2f>, 2> rays;
  for (const auto& step : steps) {
    for (std::size_t i = 0; i < 2; ++i)
      rays.at(i).push_back(
          to_point(camera.fx * camera.unproject(step.at(i)).value_or(Vector3::Zero()).head<2>()));
  }
  if (steps.size() < enough ||
      cv::findFundamentalMat(rays[0], rays[1], cv::FM_RANSAC, epipolar_px, 0.995, 200, agrees)
          .empty())
    agrees.assign(steps.size(), 1);
  return agrees;
}

}  // namespace

struct Tracker::Levels {
  std::vector<cv::Mat> images;

  /// Lucas-Kanade takes the shades to stay the same, so a change of exposure is taken out.
  Levels(const GreyImage& image, bool with_slopes) {
    cv::Mat even;
    as_mat(image).convertTo(even, CV_8U, std::min(110 / (cv::mean(as_mat(image))[0] + 1), 4.0));
    cv::buildOpticalFlowPyramid(even, images, {flow_window, flow_window}, flow_levels, with_slopes);
  }
};

Tracker::Tracker(const Camera& camera, std::size_t max_features, Parallel parallel)
    : camera_(camera), max_features_(max_features), parallel_(parallel) {}
Tracker::~Tracker() = default;

std::vector<Track> Tracker::add(const GreyImage& sharp,
                                const std::optional<Quaternion>& R_previous_current) {
  const GreyImage image = softened(sharp);
  auto levels = std::make_unique<Levels>(image, true);
  if (levels_) step(*levels, image, R_previous_current.value_or(Quaternion::Identity()));
  levels_ = std::move(levels);
  // Detection costs as much as tracking, so it waits for a number of places to fill.
  const std::size_t missing = max_features_ - features_.size();
  if (10 * missing * static_cast<std::size_t>(++frames_since_detection_) >= 3 * max_features_ ||
      (missing > 0 && max_features_ < 30))
    detect(image);
  std::vector<Track> tracks;
  tracks.reserve(features_.size());
  for (const Feature& feature : features_) tracks.push_back({feature.id, feature.pixel()});
  return tracks;
}

Tracker::Warps Tracker::follow(const Levels& to, const GreyImage& image,
                               const std::vector<Vector2>& guesses,
                               const Eigen::Matrix2f& roll) const {
  Warps warps(features_.size());
  parallel_.for_blocks(features_.size(), tracks_per_task, [&](std::size_t begin, std::size_t end) {
    std::vector<cv::Point2f> starts;
    std::vector<cv::Point2f> ends;
    for (std::size_t i = begin; i < end; ++i) {
      starts.push_back(to_point(features_[i].pixel()));
      ends.push_back(to_point(guesses[i].cwiseMax(-1e4).cwiseMin(1e4)));
    }
    std::vector<std::uint8_t> found;
    cv::calcOpticalFlowPyrLK(levels_->images, to.images, starts, ends, found, cv::noArray(),
                             {flow_window, flow_window}, flow_levels,
                             {cv::TermCriteria::COUNT + cv::TermCriteria::EPS, 12, 0.1},
                             cv::OPTFLOW_USE_INITIAL_FLOW);
    for (std::size_t i = begin; i < end; ++i) {
      AffinePatch::Warp warp = roll * features_[i].warp;
      warp.col(2) << ends[i - begin].x, ends[i - begin].y;
      if (found[i - begin] != 0) warps[i] = features_[i].patch->align(image, warp);
    }
  });
  return warps;
}

void Tracker::step(const Levels& to, const GreyImage& image, const Quaternion& R_previous_current) {
  std::vector<Vector2> guesses;
  guesses.reserve(features_.size());
  for (const Feature& feature : features_)
    guesses.emplace_back(turned_pixel(camera_, camera_, R_previous_current, feature.pixel()) +
                         feature.flow);
  const Warps warps = follow(
      to, image, guesses,
      Eigen::Rotation2Dd(-so3::log(R_previous_current).z()).toRotationMatrix().cast<float>());
  std::vector<Feature> followed;
  std::vector<std::array<Vector2, 2>> steps;
  for (std::size_t i = 0; i < warps.size(); ++i) {
    if (!warps[i]) continue;
    Feature& feature = followed.emplace_back(features_[i]);
    feature.warp = *warps[i];
    feature.flow += feature.pixel() - guesses[i];
    steps.push_back({features_[i].pixel(), feature.pixel()});
  }
  set_fixed_features_aside(followed, steps, R_previous_current);
  const std::vector<std::uint8_t> agrees = agree_on_motion(camera_, steps);
  features_.clear();
  for (std::size_t i = 0; i < followed.size(); ++i) {
    if (agrees[i] != 0) features_.push_back(std::move(followed[i]));
  }
}

void Tracker::set_fixed_features_aside(std::vector<Feature>& followed,
                                       std::vector<std::array<Vector2, 2>>& steps,
                                       const Quaternion& R_previous_current) {
  std::vector<FixedFeatureTest::Step> flows;
  flows.reserve(steps.size());
  for (const auto& [from, to] : steps)
    flows.push_back({to - from, turned_pixel(camera_, camera_, R_previous_current, from) - from});
  const bool is_turn_confirmed = FixedFeatureTest::confirms_turn(flows);
  for (std::size_t i = followed.size(); i-- > 0;) {
    followed[i].fixed_test.add(flows[i], is_turn_confirmed);
    if (!followed[i].fixed_test.is_fixed()) continue;
    fixed_pixels_.push_back(followed[i].pixel());
    followed.erase(followed.begin() + static_cast<std::ptrdiff_t>(i));
    steps.erase(steps.begin() + static_cast<std::ptrdiff_t>(i));
  }
  // The oldest place is tried again now and then, since the world may have stood still by chance.
  constexpr std::size_t retry_period = 10;
  ++frame_count_;
  if (frame_count_ % retry_period == 0 && !fixed_pixels_.empty()) fixed_pixels_.pop_front();
}

/// The strongest corner of each empty cell of a grid, and of those the strongest.
void Tracker::detect(const GreyImage& image) {
  constexpr int border = AffinePatch::radius + 5;
  frames_since_detection_ = 0;
  const int cell =
      std::max(12, static_cast<int>(std::sqrt(static_cast<double>(image.pixels.size()) /
                                              (2.0 * static_cast<double>(max_features_)))));
  const cv::Rect inner(border, border, image.width - 2 * border, image.height - 2 * border);
  std::vector<cv::Rect> cells;
  for (int y = inner.y; y < inner.br().y; y += cell) {
    for (int x = inner.x; x < inner.br().x; x += cell)
      cells.push_back(cv::Rect(x, y, cell, cell) & inner);
  }
  std::erase_if(cells, [&](const cv::Rect& each) {
    return std::ranges::any_of(
               features_,
               [&](const Feature& feature) { return each.contains(to_point(feature.pixel())); }) ||
           std::ranges::any_of(
               fixed_pixels_, [&](const Vector2& pixel) { return each.contains(to_point(pixel)); });
  });
  std::vector<std::pair<double, cv::Point>> corners(cells.size());
  parallel_.for_blocks(cells.size(), 32, [&](std::size_t begin, std::size_t end) {
    constexpr int block = 5;
    cv::Mat response;
    for (std::size_t i = begin; i < end; ++i) {
      const cv::Point rim(block / 2, block / 2);
      cv::cornerHarris(as_mat(image)(cv::Rect(cells[i].tl() - rim, cells[i].br() + rim)), response,
                       block, 3, 0.04);
      cv::minMaxLoc(response(cv::Rect(rim, cells[i].size())), nullptr, &corners[i].first, nullptr,
                    &corners[i].second);
      corners[i].second += cells[i].tl();
    }
  });
  std::ranges::stable_sort(corners, std::greater(), &std::pair<double, cv::Point>::first);
  for (const auto& [response, at] : corners) {
    if (features_.size() == max_features_ || response <= 0) return;
    Vector2 pixel(at.x, at.y);
    if (std::ranges::any_of(features_, [&](const Feature& other) {
          return (other.pixel() - pixel).norm() < cell / 2.0;
        }))
      continue;
    pixel = tip_of(image, at);
    if (const std::optional<AffinePatch> patch = AffinePatch::cut(image, pixel)) {
      features_.push_back(
          {next_id_++, std::make_shared<const AffinePatch>(*patch),
           (AffinePatch::Warp() << Eigen::Matrix2f::Identity(), pixel.cast<float>()).finished()});
    }
  }
}

void Tracker::match_right(const GreyImage& sharp, const Camera& camera, const SE3& T_left_right,
                          std::vector<Track>& tracks) {
  const GreyImage image = softened(sharp);
  std::vector<Vector2> guesses;
  guesses.reserve(features_.size());
  for (const Feature& feature : features_)
    guesses.emplace_back(turned_pixel(camera_, camera, T_left_right.rotation(), feature.pixel()) +
                         feature.disparity);
  const Warps warps = follow(Levels(image, false), image, guesses, Eigen::Matrix2f::Identity());
  constexpr int enough_far_features = 20;
  std::vector<bool> is_far(warps.size());
  for (std::size_t i = 0; i < warps.size(); ++i) {
    const Vector2 at_infinity = guesses[i] - std::exchange(features_[i].disparity, Vector2::Zero());
    if (!warps[i]) continue;
    const Vector2 pixel = warps[i]->col(2).cast<double>();
    const std::optional<Vector3> left = camera_.unproject(features_[i].pixel());
    const std::optional<Vector3> right = camera.unproject(pixel);
    if (!left || !right) continue;
    const Vector3 normal = left->cross(T_left_right.translation()).normalized();
    if (camera.fx * std::abs(normal.dot(T_left_right.rotation() * *right)) > epipolar_px) continue;
    features_[i].disparity = pixel - at_infinity;
    tracks[i].right_pixel = pixel;
    const double parallax =
        left->normalized().cross(T_left_right.rotation() * right->normalized()).norm();
    is_far[i] = T_left_right.translation().norm() > max_body_depth_m * parallax;
  }
  if (std::count(is_far.begin(), is_far.end(), true) < enough_far_features) return;
  std::vector<Track> kept;
  for (std::size_t i = 0; i < tracks.size(); ++i) {
    if (is_far[i] || features_[i].fixed_test.has_moved()) kept.push_back(tracks[i]);
  }
  tracks = std::move(kept);
}

}  // namespace plait::vision

#include "plugins/vision/feature_matcher.hpp"

#include <optional>

#include <opencv2/features2d.hpp>
#include <opencv2/imgproc.hpp>
#include <opencv2/video/tracking.hpp>

#include "plugins/common/image/opencv_view.hpp"
#include "plugins/vision/orb.hpp"
#include "plugins/vision/patch.hpp"

namespace plait::vision {
namespace {

constexpr std::size_t features_per_task = 128;

/// Calls `match(begin, end, found)` on blocks of features, and joins what they find in order.
template <class Match>
std::vector<PixelMatch> match_in_blocks(std::size_t count, const Parallel& parallel,
                                        const Match& match) {
  std::vector<std::vector<PixelMatch>> blocks(count / features_per_task + 1);
  parallel.for_blocks(count, features_per_task, [&](std::size_t begin, std::size_t end) {
    match(begin, end, blocks[begin / features_per_task]);
  });
  std::vector<PixelMatch> matches;
  for (const std::vector<PixelMatch>& block : blocks)
    matches.insert(matches.end(), block.begin(), block.end());
  return matches;
}

Vector2 to_pixel(const cv::Point2f& point) { return {point.x, point.y}; }

class SiftMatcher : public FeatureMatcher {
 public:
  SiftMatcher(int max_features, Parallel parallel)
      : sift_(cv::SIFT::create(max_features, 3, 0.02)), parallel_(parallel) {}

  std::vector<PixelMatch> add(GreyImage image) override {
    constexpr float lowe_ratio = 0.8F;
    Frame current;
    sift_->detectAndCompute(as_mat(image), cv::noArray(), current.keypoints, current.descriptors);
    const Frame previous = std::exchange(previous_, current);
    if (current.keypoints.size() < 2) return {};
    return match_in_blocks(
        previous.keypoints.size(), parallel_, [&](std::size_t begin, std::size_t end, auto& found) {
          std::vector<std::vector<cv::DMatch>> nearest;
          cv::BFMatcher(cv::NORM_L2)
              .knnMatch(
                  previous.descriptors.rowRange(static_cast<int>(begin), static_cast<int>(end)),
                  current.descriptors, nearest, 2);
          for (std::size_t i = 0; i < nearest.size(); ++i) {
            if (nearest[i][0].distance >= lowe_ratio * nearest[i][1].distance) continue;
            found.push_back(
                {to_pixel(previous.keypoints[begin + i].pt),
                 to_pixel(current.keypoints[static_cast<std::size_t>(nearest[i][0].trainIdx)].pt)});
          }
        });
  }

 private:
  struct Frame {
    std::vector<cv::KeyPoint> keypoints;
    cv::Mat descriptors;
  };

  cv::Ptr<cv::SIFT> sift_;
  Parallel parallel_;
  Frame previous_;
};

class OrbMatcher : public FeatureMatcher {
 public:
  OrbMatcher(int max_features, Parallel parallel)
      : options_{.features = max_features}, parallel_(parallel) {}

  std::vector<PixelMatch> add(GreyImage image) override {
    Frame fresh{Pyramid(std::move(image), options_.levels, options_.scale_factor), {}};
    fresh.keypoints = detect_orb(fresh.pyramid, options_, parallel_);
    const Frame previous = std::exchange(latest_, std::move(fresh));
    return match_in_blocks(previous.keypoints.size(), parallel_,
                           [&](std::size_t begin, std::size_t end, auto& found) {
                             for (std::size_t i = begin; i < end; ++i) {
                               if (const auto pixel = find(previous.keypoints[i], previous.pyramid))
                                 found.push_back({previous.keypoints[i].pixel, *pixel});
                             }
                           });
  }

 private:
  struct Frame {
    Pyramid pyramid;
    std::vector<Keypoint> keypoints;
  };

  /// The nearest descriptor, if its patch fits too. That test does the work of Lowe's ratio, which
  /// fails on a corner that was detected on several levels.
  std::optional<Vector2> find(const Keypoint& wanted, const Pyramid& pyramid) const {
    const Keypoint* best = nullptr;
    int best_distance = 56;
    for (const Keypoint& keypoint : latest_.keypoints) {
      if (std::abs(keypoint.level - wanted.level) > 1) continue;
      const int distance = hamming_distance(keypoint.descriptor, wanted.descriptor);
      if (distance >= best_distance) continue;
      best = &keypoint;
      best_distance = distance;
    }
    if (best == nullptr) return std::nullopt;
    const std::optional<Patch> patch =
        Patch::cut(pyramid[wanted.level], pyramid.to_level(wanted.pixel, wanted.level));
    const std::optional<Vector2> found =
        patch ? patch->locate(latest_.pyramid[best->level],
                              latest_.pyramid.to_level(best->pixel, best->level))
              : std::nullopt;
    return found ? std::optional(latest_.pyramid.from_level(*found, best->level)) : std::nullopt;
  }

  OrbOptions options_;
  Parallel parallel_;
  Frame latest_;
};

class KltMatcher : public FeatureMatcher {
 public:
  KltMatcher(int max_features, Parallel parallel)
      : max_features_(max_features), parallel_(parallel) {}

  std::vector<PixelMatch> add(GreyImage image) override {
    Frame current;
    // Apart by half of what would spread them evenly.
    const double spacing =
        0.5 * std::sqrt(static_cast<double>(image.pixels.size()) / max_features_);
    parallel_.for_each(2, [&](std::size_t part) {
      if (part == 0)
        cv::goodFeaturesToTrack(as_mat(image), current.corners, max_features_, 0.001, spacing);
      if (part == 1) cv::buildOpticalFlowPyramid(as_mat(image), current.pyramid, window_, levels);
    });
    const Frame previous = std::exchange(previous_, current);
    return match_in_blocks(
        previous.corners.size(), parallel_, [&](std::size_t begin, std::size_t end, auto& found) {
          const Points starts(previous.corners.data() + begin, previous.corners.data() + end);
          std::vector<std::uint8_t> went;
          std::vector<std::uint8_t> came;
          const Points ends = track(previous, current, starts, went);
          const Points returns = track(current, previous, ends, came);
          for (std::size_t i = 0; i < starts.size(); ++i) {
            if (went[i] == 0 || came[i] == 0 ||
                cv::norm(returns[i] - starts[i]) > max_round_trip_px)
              continue;
            found.push_back({to_pixel(starts[i]), to_pixel(ends[i])});
          }
        });
  }

 private:
  using Points = std::vector<cv::Point2f>;

  struct Frame {
    std::vector<cv::Mat> pyramid;
    Points corners;
  };

  static constexpr int levels = 4;
  static constexpr double max_round_trip_px = 0.5;

  Points track(const Frame& from, const Frame& to, const Points& starts,
               std::vector<std::uint8_t>& succeeded) const {
    Points ends;
    cv::calcOpticalFlowPyrLK(from.pyramid, to.pyramid, starts, ends, succeeded, cv::noArray(),
                             window_, levels,
                             {cv::TermCriteria::COUNT + cv::TermCriteria::EPS, 15, 0.02});
    return ends;
  }

  cv::Size window_{16, 16};
  int max_features_;
  Parallel parallel_;
  Frame previous_;
};

}  // namespace

std::unique_ptr<FeatureMatcher> FeatureMatcher::make(FeatureKind kind, int max_features,
                                                     Parallel parallel) {
  if (kind == FeatureKind::sift) return std::make_unique<SiftMatcher>(max_features, parallel);
  if (kind == FeatureKind::orb) return std::make_unique<OrbMatcher>(max_features, parallel);
  return std::make_unique<KltMatcher>(max_features, parallel);
}

}  // namespace plait::vision

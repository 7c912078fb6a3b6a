#include "plugins/lidar/scale_search.hpp"

#include <algorithm>

#include <plait/registration/least_squares.hpp>

namespace plait::lidar {
namespace {

std::vector<Point> scaled_by(const Eigen::Matrix3f& root, std::vector<Point> points) {
  for (Point& point : points) point = (root * point).eval();
  return points;
}

/// Q^T diag(1, alpha, alpha) Q of Eq. (17) needs no Q: it is alpha across the direction, 1 along
/// it.
Eigen::Matrix3f root_of_weights(const Vector3& direction, double weight) {
  const Matrix3 along = direction * direction.transpose();
  return (along + std::sqrt(weight) * (Matrix3::Identity() - along)).cast<float>();
}

}  // namespace

MotionRay MotionRay::of(const SE3& T_lidar_camera, const SE3& camera_motion) {
  const SE3 turn =
      T_lidar_camera * SE3(camera_motion.rotation(), Vector3::Zero()) * T_lidar_camera.inverse();
  return {turn.rotation(), T_lidar_camera.rotation() * camera_motion.translation(),
          turn.translation()};
}

DirectedMatcher::DirectedMatcher(std::vector<Point> points, const Vector3& direction, double weight)
    : points_(std::move(points)),
      root_(root_of_weights(direction, weight)),
      stretch_(static_cast<float>(std::sqrt(weight))),
      tree_(scaled_by(root_, points_)) {}

std::optional<Point> DirectedMatcher::match(const Point& query, float max_distance) const {
  const std::optional<std::uint32_t> index = tree_.nearest(root_ * query, stretch_ * max_distance);
  if (!index || (points_[*index] - query).norm() > max_distance) return std::nullopt;
  return points_[*index];
}

ScaleSearch::ScaleSearch(const DirectedMatcher& previous, std::span<const OrientedPoint> current,
                         const MotionRay& ray, const ScaleOptions& options)
    : previous_(previous), options_(options), direction_(ray.direction.cast<float>()) {
  const auto T_previous_current = ray.at(0).isometry<float>();
  for (const OrientedPoint& point : current) {
    const Point normal = T_previous_current.linear() * point.normal;
    if (std::abs(normal.dot(direction_)) >= options.min_facing)
      points_.push_back({T_previous_current * point.position, normal});
  }
}

bool ScaleSearch::is_possible() const {
  constexpr std::size_t min_facing_points = 15;
  return points_.size() >= min_facing_points;
}

double ScaleSearch::cost(double scale) const {
  constexpr std::size_t enough_points = 400;
  const auto limit = static_cast<float>(options_.outlier_distance);
  double sum = 0;
  double count = 0;
  for (std::size_t i = 0; i < points_.size(); i += 1 + points_.size() / enough_points, ++count) {
    const Point moved = points_[i].position + static_cast<float>(scale) * direction_;
    const std::optional<Point> match = previous_.match(moved, limit);
    sum += match ? (*match - moved).norm() : limit;
  }
  return sum / count;
}

double ScaleSearch::search_grid(double low, double high, std::optional<double> prior) const {
  constexpr double fine_enough = 0.1;
  double best = low;
  for (int round = 0; round < 6 && (round == 0 || high - low > fine_enough); ++round) {
    std::vector<std::pair<double, double>> costs;
    const auto consider = [&](double scale) { costs.emplace_back(cost(scale), scale); };
    for (int i = 0; i < options_.hypotheses; ++i)
      consider(low + (high - low) * i / (options_.hypotheses - 1));
    if (round == 0 && prior) consider(*prior);
    std::partial_sort(costs.begin(), costs.begin() + 2, costs.end());
    best = costs[0].second;
    std::tie(low, high) = std::minmax(costs[0].second, costs[1].second);
  }
  return best;
}

double ScaleSearch::refine(double scale) const {
  double loss_scale = 4 * options_.loss_scale;
  for (int round = 0; round < 40; ++round) {
    const double before = std::exchange(scale, refine_once(scale, loss_scale));
    if (loss_scale <= options_.loss_scale && std::abs(scale - before) < 1e-3) break;
    loss_scale = std::max(loss_scale / 2, options_.loss_scale);
  }
  return scale;
}

/// Eq. (15), or Eq. (11), which is the same with the direction for every normal. Each term has a
/// robust weight, against traffic.
double ScaleSearch::refine_once(double scale, double loss_scale) const {
  const bool to_plane = options_.metric == Metric::point_to_plane;
  const registration::CauchyLoss loss{to_plane ? loss_scale : options_.outlier_distance / 2};
  double numerator = 0;
  double denominator = 0;
  for (const OrientedPoint& point : points_) {
    const std::optional<Point> match =
        previous_.match(point.position + static_cast<float>(scale) * direction_,
                        static_cast<float>(options_.outlier_distance));
    if (!match) continue;
    const Point& normal = to_plane ? point.normal : direction_;
    const double w = normal.dot(direction_);
    const double e = normal.dot(*match - point.position);
    const double robust = loss.weight((scale * w - e) * (scale * w - e));
    numerator += robust * w * e;
    denominator += robust * w * w;
  }
  return denominator > 0 ? std::max(numerator / denominator, 0.0) : scale;
}

}  // namespace plait::lidar

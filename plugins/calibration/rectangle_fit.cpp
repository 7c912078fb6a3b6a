#include "plugins/calibration/rectangle_fit.hpp"

#include <algorithm>
#include <set>

#include <Eigen/Cholesky>
#include <opencv2/imgproc.hpp>

#include <plait/registration/least_squares.hpp>

namespace plait::calibration {
namespace {

/// A point against the nearest edge, or the one that it is farthest beyond.
struct EdgeOffset {
  double distance;
  int edge;
  Eigen::Vector4d slope;  ///< By the centre, the angle, and a growth of the rectangle.
};

EdgeOffset offset_of(const Rectangle& rectangle, const Eigen::Matrix2d& axes,
                     const Vector2& point) {
  const Vector2 local = axes.transpose() * (point - rectangle.centre);
  int axis = 0;
  const double distance = (local.cwiseAbs() - rectangle.size / 2).maxCoeff(&axis);
  const double side = std::copysign(1.0, local[axis]);
  const Vector2 outwards = side * axes.col(axis);
  return {distance,
          2 * axis + (side > 0 ? 1 : 0),
          {-outwards.x(), -outwards.y(), side * (axis == 0 ? local.y() : -local.x()), -1}};
}

Eigen::Matrix2d axes_of(const Rectangle& rectangle) {
  return Eigen::Rotation2Dd(rectangle.angle).toRotationMatrix();
}

/// Gauss-Newton steps on a rectangle. Wide beams make a board look larger, so it may grow.
class RectangleStep {
 public:
  void add(const EdgeOffset& offset, double residual, const registration::CauchyLoss& loss) {
    const double weight = loss.weight(residual * residual);
    H_ += weight * offset.slope * offset.slope.transpose();
    g_ += weight * residual * offset.slope;
    cost += loss.cost(residual * residual);
  }

  void apply(Rectangle& rectangle, double& growth, double stiffness) {
    H_(3, 3) += stiffness;
    g_[3] += stiffness * growth;
    const Eigen::Vector4d step = -(H_ + 0.01 * Eigen::Matrix4d::Identity()).llt().solve(g_);
    rectangle.centre += step.head<2>();
    rectangle.angle += step[2];
    growth += step[3];
  }

  double cost = 0;

 private:
  Eigen::Matrix4d H_ = Eigen::Matrix4d::Zero();
  Eigen::Vector4d g_ = Eigen::Vector4d::Zero();
};

/// Moves the rectangle until hits are within and misses without, and returns what is left to pay.
double separate(const PlaneEvidence& evidence, std::size_t most_points, int steps,
                Rectangle& rectangle) {
  const std::size_t stride = (evidence.hits.size() / most_points) | 1U;
  const double margin = evidence.tolerance / 4;
  double cost = 0;
  for (int i = 0; i < steps; ++i) {
    const registration::CauchyLoss loss{evidence.tolerance * (i < steps / 2 ? 3 : 1)};
    const Eigen::Matrix2d axes = axes_of(rectangle);
    RectangleStep step;
    for (const auto& [points, side] : {std::pair(&evidence.hits, 1.0), {&evidence.misses, -1.0}}) {
      for (std::size_t k = 0; k < points->size(); k += stride) {
        const EdgeOffset offset = offset_of(rectangle, axes, (*points)[k]);
        if (side * offset.distance + margin > 0)
          step.add(offset, offset.distance + side * margin, loss);
      }
    }
    double growth = 0;
    step.apply(rectangle, growth, 1e12);
    cost = step.cost;
  }
  return cost;
}

/// The outermost of the hits on the rectangle.
std::vector<Vector2> outline_of(const PlaneEvidence& evidence, const Rectangle& rectangle,
                                double& area) {
  std::vector<cv::Point2f> within;
  for (const Vector2& hit : evidence.hits) {
    if (rectangle.distance(hit) < 1.5 * evidence.tolerance) within.emplace_back(hit.x(), hit.y());
  }
  std::vector<cv::Point2f> hull;
  if (!within.empty()) cv::convexHull(within, hull);
  area = hull.empty() ? 0 : cv::contourArea(hull);
  std::vector<Vector2> outline;
  outline.reserve(hull.size());
  for (const cv::Point2f& point : hull) outline.emplace_back(point.x, point.y);
  return outline;
}

/// Only hits count here. Where a miss crossed the plane depends on where its beam began, which for
/// a nodding scanner is centimetres from the frame's origin. Returns the edges that have hits.
std::size_t fit_to_outline(const std::vector<Vector2>& outline, double tolerance,
                           Rectangle& rectangle) {
  double growth = 0;
  std::set<int> edges;
  for (int i = 0; i < 20; ++i) {
    const registration::CauchyLoss loss{tolerance / (i < 10 ? 2 : 6)};
    const Eigen::Matrix2d axes = axes_of(rectangle);
    RectangleStep step;
    edges.clear();
    for (const Vector2& point : outline) {
      const EdgeOffset offset = offset_of(rectangle, axes, point);
      step.add(offset, offset.distance - growth, loss);
      if (std::abs(offset.distance) < tolerance) edges.insert(offset.edge);
    }
    step.apply(rectangle, growth, 0.3);
  }
  return edges.size();
}

}  // namespace

double Rectangle::distance(const Vector2& point) const {
  return offset_of(*this, axes_of(*this), point).distance;
}

std::array<Vector2, 4> Rectangle::corners() const {
  const Eigen::Matrix2d half = axes_of(*this) * (size / 2).asDiagonal();
  return {centre + half * Vector2(-1, -1), centre + half * Vector2(1, -1),
          centre + half * Vector2(1, 1), centre + half * Vector2(-1, 1)};
}

std::optional<Rectangle> fit_rectangle(const PlaneEvidence& evidence, const Vector2& size) {
  constexpr int angles = 12;
  Rectangle best{size};
  double least = HUGE_VAL;
  for (int i = 0; i < angles; ++i) {
    Rectangle tried{size, Vector2::Zero(), std::numbers::pi * i / angles};
    if (const double cost = separate(evidence, 300, 10, tried); cost < least)
      std::tie(best, least) = std::pair(tried, cost);
  }
  separate(evidence, 5000, 10, best);
  double area = 0;
  const std::size_t edges =
      fit_to_outline(outline_of(evidence, best, area), evidence.tolerance, best);

  const auto share_of_hits = [&](const std::vector<Vector2>& points, double side) {
    const auto count = std::ranges::count_if(points, [&](const Vector2& point) {
      return side * best.distance(point) > 2 * evidence.tolerance;
    });
    return static_cast<double>(count) / static_cast<double>(evidence.hits.size());
  };
  const bool fits = edges >= 3 && area > 0.4 * size.prod() &&
                    share_of_hits(evidence.hits, 1) < 0.25 &&
                    share_of_hits(evidence.misses, -1) < 0.1;
  return fits ? std::optional(best) : std::nullopt;
}

}  // namespace plait::calibration

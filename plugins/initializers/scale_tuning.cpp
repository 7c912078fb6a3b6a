#include "plugins/initializers/scale_tuning.hpp"

#include <algorithm>

namespace plait::initializers {
namespace {

constexpr std::size_t max_iterations = 10;
constexpr double nearest_depth = 0.5;
/// Of the depth: for the calibration, and for the poses that took the motion out.
constexpr double relative_sigma = 0.003;

/// The nearest points, as many as it takes to have one on each side of the ray. None at a rim.
std::span<const Vector3> surrounding(const RangeImage& image, const std::vector<Vector3>& near,
                                     const Vector3& point) {
  constexpr std::size_t least = 8;
  const Vector2 middle = image.angles_of(point);
  unsigned quadrants = 0;
  for (std::size_t i = 0; i < near.size(); ++i) {
    const Vector2 offset = image.angles_of(near[i]) - middle;
    quadrants |= 1U << ((offset.x() > 0 ? 1U : 0U) + (offset.y() > 0 ? 2U : 0U));
    if (quadrants == 15 && i + 1 >= least) return {near.data(), std::min(near.size(), i + 4)};
  }
  return {};
}

/// A plane's inverse depth is linear in the image. Nothing if the points are not of one plane, or
/// if the ray only grazes it.
std::optional<Depth> meet_surface(std::span<const Vector3> points, const Vector3& ray,
                                  double range_sigma) {
  constexpr double steepest = 12;
  const auto place = [&](const Vector3& point) {
    return Vector3((point.hnormalized() - ray.head<2>()).homogeneous());
  };
  Matrix3 H = 1e-12 * Matrix3::Identity();
  Vector3 g = Vector3::Zero();
  for (const Vector3& point : points) {
    H += place(point) * place(point).transpose();
    g += place(point) / point.z();
  }
  const Vector3 plane = H.inverse() * g;
  const double depth = 1 / plane.z();
  const double tolerance = 3 * range_sigma + 2 * relative_sigma * depth;
  const bool is_flat = std::ranges::all_of(points, [&](const Vector3& point) {
    return std::abs(1 / plane.dot(place(point)) - point.z()) < tolerance;
  });
  const double slope = plane.head<2>().norm() * depth;
  if (!is_flat || !(depth > nearest_depth) || slope > steepest) return std::nullopt;
  return Depth{depth, std::hypot(range_sigma * std::sqrt(H.inverse()(2, 2)),
                                 relative_sigma * depth * std::hypot(1, slope))};
}

/// The LiDAR looks from elsewhere, and may see past something that the camera cannot. So the ray is
/// walked across the range image.
bool is_occluded(const RangeImage& image, const Vector3& ray, double depth) {
  const double parallax =
      (image.angles_of(nearest_depth * ray) - image.angles_of(depth * ray)).norm();
  const int steps = 1 + static_cast<int>(parallax / RangeImage::widest_gap);
  for (int step = 0; step <= steps; ++step) {
    const double inverse_depth =
        std::lerp(1 / depth, 1 / nearest_depth, static_cast<double>(step) / steps);
    for (const Vector3& point : image.around(ray / inverse_depth)) {
      if (point.z() > 0 && point.z() < 0.8 * depth &&
          (point / point.z() - ray).norm() < RangeImage::widest_gap / 4)
        return true;
    }
  }
  return false;
}

}  // namespace

ScaleTuning tune_scale(const RangeImage& image, const Vector3& ray, double first_scale,
                       double range_sigma) {
  using Outcome = ScaleTuning::Outcome;
  ScaleTuning tuning;
  double scale = first_scale;
  std::vector<Vector3> near;
  for (;;) {
    near = image.around(scale * ray);
    if (near.empty() || near[0].z() < nearest_depth) return tuning;
    if (!tuning.matches.empty() && std::abs(near[0].z() - scale) < 3 * range_sigma) break;
    // It leaps to and fro across an edge.
    if (tuning.matches.size() == max_iterations) return {Outcome::depth_edge, {}, tuning.matches};
    // The match reprojects beside the feature by the parallax of its depth against the scale.
    // Taking its depth as the next scale feeds all of that difference back.
    scale = tuning.matches.emplace_back(near[0]).z();
  }
  const std::span<const Vector3> surface = surrounding(image, near, scale * ray);
  const std::optional<Depth> depth =
      surface.empty() ? std::nullopt : meet_surface(surface, ray, range_sigma);
  if (!depth)
    return {surface.empty() ? Outcome::no_points : Outcome::depth_edge, {}, tuning.matches};
  return {is_occluded(image, ray, depth->depth) ? Outcome::occluded : Outcome::found, *depth,
          tuning.matches};
}

std::optional<Depth> match_at_fixed_scale(std::span<const Beam> beams, const Vector3& ray,
                                          double scale, double gate, double range_sigma) {
  const auto angle_to = [&](const Beam& beam) {
    return ((beam.point - beam.origin).normalized() - (scale * ray - beam.origin).normalized())
        .norm();
  };
  const auto nearest = std::ranges::min_element(beams, {}, angle_to);
  if (nearest == beams.end() || angle_to(*nearest) > gate || nearest->point.z() < nearest_depth)
    return std::nullopt;
  // The point is beside the feature, by more if the scale is wrong, on a surface of unknown slope.
  constexpr double usual_slope = 2;
  const double depth = nearest->point.z();
  const double aside = (nearest->point - depth * ray).norm();
  return Depth{depth, std::hypot(range_sigma, usual_slope * aside, relative_sigma * depth)};
}

}  // namespace plait::initializers

#include "plugins/lidar/loam_features.hpp"

#include <algorithm>
#include <numbers>

namespace plait::lidar {
namespace {

/// The set S of Eq. (4) has this many points on either side.
constexpr std::size_t side = 5;
/// A difference in range, as a share of it, that parts two surfaces.
constexpr float range_jump = 0.1F;
/// Three standard deviations of the sum in Eq. (4) under 2 cm of range noise, over |S|.
constexpr float noise_floor = 0.06F;

/// Keeps the point with the highest score in each sector of a ring.
class SectorBest {
 public:
  SectorBest(int sectors, std::vector<std::uint32_t>& best)
      : sectors_per_radian_(static_cast<float>(sectors / (2 * std::numbers::pi))), best_(best) {}

  void offer(std::size_t index, float azimuth, float score) {
    const int sector = static_cast<int>(azimuth * sectors_per_radian_);
    if (sector == sector_ && score <= score_) return;
    if (sector != sector_) best_.emplace_back();
    best_.back() = static_cast<std::uint32_t>(index);
    sector_ = sector;
    score_ = score;
  }

 private:
  float sectors_per_radian_;
  std::vector<std::uint32_t>& best_;
  int sector_ = -1;
  float score_ = 0;
};

std::size_t append(FeaturePoints& features, const Point& position, const RingPoint& source) {
  features.all.points.push_back(position);
  features.all.times.push_back(source.time);
  features.azimuths.push_back(source.azimuth);
  return features.azimuths.size() - 1;
}

/// The edge of a shadow moves with the sensor, and so does the last point of a surface that the
/// beam grazes.
bool is_true_edge(const Ring& ring, std::size_t i) {
  const float range = ring[i].position.norm();
  if (ring[i - 1].position.norm() < (1 - range_jump) * range ||
      ring[i + 1].position.norm() < (1 - range_jump) * range) {
    return false;
  }
  const float nearest = std::min((ring[i - 1].position - ring[i].position).norm(),
                                 (ring[i + 1].position - ring[i].position).norm());
  return nearest < 0.015F * range;
}

void add_edges(const Ring& ring, const std::vector<float>& curvature, float threshold, int sectors,
               FeaturePoints& edges) {
  SectorBest best(sectors, edges.best);
  for (std::size_t i = side; i + side < ring.size(); ++i) {
    const float c = curvature[i];
    if (c < threshold || c * ring[i].position.norm() < noise_floor || !is_true_edge(ring, i))
      continue;
    bool is_peak = true;
    for (std::size_t j = i - side; is_peak && j <= i + side; ++j) {
      is_peak = curvature[j] <= c || j < side || j + side >= ring.size() || !is_true_edge(ring, j);
    }
    if (is_peak) best.offer(append(edges, ring[i].position, ring[i]), ring[i].azimuth, c);
  }
}

void add_planes(const Ring& ring, const std::vector<float>& curvature, float threshold, int sectors,
                FeaturePoints& planes) {
  SectorBest best(sectors, planes.best);
  for (std::size_t i = side; i + side < ring.size(); ++i) {
    if (curvature[i] < 0 || curvature[i] > threshold) continue;
    // The mean of five lies on the plane too, with less than half the noise.
    Point sum = Point::Zero();
    for (std::size_t j = i - 2; j <= i + 2; ++j) sum += ring[j].position;
    best.offer(append(planes, sum / 5, ring[i]), ring[i].azimuth, -curvature[i]);
    i += side + 1;
  }
}

}  // namespace

std::vector<float> curvatures(const Ring& ring) {
  std::vector<float> curvature(ring.size(), -1);
  if (ring.size() <= 2 * side) return curvature;
  const auto span_at = [&](std::size_t i) {
    return ring[i + side].azimuth - ring[i - side].azimuth;
  };
  std::vector<float> spans;
  for (std::size_t i = side; i + side < ring.size(); i += 2 * side) spans.push_back(span_at(i));
  const auto middle = spans.begin() + static_cast<std::ptrdiff_t>(spans.size() / 2);
  std::nth_element(spans.begin(), middle, spans.end());

  for (std::size_t i = side; i + side < ring.size(); ++i) {
    if (span_at(i) > 1.5F * *middle) continue;
    Point sum = (2 * side + 1) * ring[i].position;
    for (std::size_t j = i - side; j <= i + side; ++j) sum -= ring[j].position;
    curvature[i] = std::sqrt(sum.squaredNorm() / ring[i].position.squaredNorm()) / (2 * side);
  }
  return curvature;
}

LoamFeatures extract_features(const std::vector<Ring>& rings, const FeatureOptions& options) {
  LoamFeatures features;
  const auto sectors_for = [&](int points) { return 1 + points / static_cast<int>(rings.size()); };
  for (const Ring& ring : rings) {
    const std::vector<float> curvature = curvatures(ring);
    add_edges(ring, curvature, static_cast<float>(options.edge_curvature),
              sectors_for(options.edge_points), features.edges);
    add_planes(ring, curvature, static_cast<float>(options.plane_curvature),
               sectors_for(options.plane_points), features.planes);
    for (FeaturePoints* kind : {&features.edges, &features.planes}) {
      kind->ring_begins.push_back(static_cast<std::uint32_t>(kind->azimuths.size()));
    }
  }
  return features;
}

}  // namespace plait::lidar

#include "plugins/lidar/rings.hpp"

#include <algorithm>
#include <array>
#include <numbers>

#include <plait/cloud/azimuth.hpp>

namespace plait::lidar {
namespace {

constexpr float pi = std::numbers::pi_v<float>;

float elevation(const Point& p) { return cloud::azimuth(p.head<2>().norm(), p.z()); }

/// The shorter way from one azimuth to another.
float turn(float from, float to) {
  const float difference = to - from;
  if (difference > pi) return difference - 2 * pi;
  return difference < -pi ? difference + 2 * pi : difference;
}

/// 1 or -1 for a scan stored beam after beam, by its sense of rotation. Otherwise 0.
int sense_along_beams(const std::vector<RingPoint>& points) {
  constexpr std::size_t probes = 500;
  int pairs = 0;
  int votes = 0;
  for (std::size_t i = 1; i < points.size(); i += 1 + points.size() / probes) {
    const float across = turn(points[i - 1].azimuth, points[i].azimuth);
    const float up = elevation(points[i].position) - elevation(points[i - 1].position);
    ++pairs;
    if (std::abs(across) > 2 * std::abs(up) && std::abs(across) < 0.05F)
      votes += across > 0 ? 1 : -1;
  }
  if (4 * std::abs(votes) < 3 * pairs) return 0;
  return votes > 0 ? 1 : -1;
}

/// Each full turn is a beam.
std::vector<std::uint16_t> rings_by_order(const std::vector<RingPoint>& points, int sense) {
  // Deskewing and the beams' offsets make the azimuth step back a little now and then.
  constexpr float step_back = 0.5F;
  std::vector<std::uint16_t> rings(points.size());
  const auto angle = [&](std::size_t i) {
    return sense > 0 ? points[i].azimuth : 2 * pi - points[i].azimuth;
  };
  int turns = 0;
  for (std::size_t i = 1; i < points.size(); ++i) {
    const float change = angle(i) - angle(i - 1);
    if (change < -step_back) ++turns;
    if (change > 2 * pi - step_back) --turns;
    rings[i] = static_cast<std::uint16_t>(std::max(turns, 0));
  }
  return rings;
}

/// Each cluster of elevations is a beam.
std::vector<std::uint16_t> rings_by_elevation(const std::vector<RingPoint>& points) {
  constexpr std::size_t bins = 4096;  // 0.044 degrees each
  constexpr std::size_t widest = 10;  // Where the clusters run together, they are cut at this.
  std::vector<std::uint16_t> rings;
  std::array<std::uint32_t, bins + 1> counts{};
  for (const RingPoint& point : points) {
    const float share = std::clamp(elevation(point.position) / pi + 0.5F, 0.0F, 1.0F);
    ++counts.at(rings.emplace_back(static_cast<std::uint16_t>(share * bins)));
  }
  std::array<std::uint16_t, bins + 1> ring_of_bin{};
  std::uint16_t ring = 0;
  for (std::size_t bin = 0, width = 0; bin <= bins; ++bin) {
    if (width > 0 && (counts.at(bin) == 0 || width == widest)) {
      ++ring;
      width = 0;
    }
    if (counts.at(bin) > 0) ++width;
    ring_of_bin.at(bin) = ring;
  }
  for (std::uint16_t& bin : rings) bin = ring_of_bin.at(bin);
  return rings;
}

}  // namespace

std::vector<Ring> split_into_rings(const cloud::ScanView& scan, const cloud::RangeLimits& range) {
  std::vector<RingPoint> points;
  std::vector<std::uint16_t> numbers;
  points.reserve(scan.points.size());
  for (std::size_t i = 0; i < scan.points.size(); ++i) {
    const Point& p = scan.points[i];
    if (!range.contains(p)) continue;
    const float angle = cloud::azimuth(p.x(), p.y());
    points.push_back(
        {p, scan.times.empty() ? 0 : scan.times[i], angle < 0 ? angle + 2 * pi : angle});
    if (!scan.rings.empty()) numbers.push_back(scan.rings[i]);
  }
  if (points.empty()) return {};
  if (numbers.empty()) {
    const int sense = sense_along_beams(points);
    numbers = sense != 0 ? rings_by_order(points, sense) : rings_by_elevation(points);
  }

  std::vector<Ring> rings(*std::max_element(numbers.begin(), numbers.end()) + std::size_t{1});
  for (Ring& ring : rings) ring.reserve(points.size() / rings.size() * 5 / 4);
  for (std::size_t i = 0; i < points.size(); ++i) rings[numbers[i]].push_back(points[i]);
  std::erase_if(rings, [](const Ring& ring) { return ring.empty(); });
  const auto by_azimuth = [](const RingPoint& a, const RingPoint& b) {
    return a.azimuth < b.azimuth;
  };
  for (Ring& ring : rings) {
    if (!std::is_sorted(ring.begin(), ring.end(), by_azimuth))
      std::stable_sort(ring.begin(), ring.end(), by_azimuth);
  }
  return rings;
}

}  // namespace plait::lidar

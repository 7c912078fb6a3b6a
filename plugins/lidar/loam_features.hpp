// Edge and plane points by curvature: Zhang and Singh's LOAM, as in Chen and Frémont, §III-A.2.
#pragma once

#include <cstdint>
#include <vector>

#include "plugins/lidar/rings.hpp"

namespace plait::lidar {

struct FeatureOptions {
  double edge_curvature = 0.01;
  double plane_curvature = 0.005;
  int edge_points = 1500;
  int plane_points = 3000;
};

/// Points sorted by ring, and within a ring by azimuth.
struct FeaturePoints {
  cloud::TimedPoints all;
  std::vector<float> azimuths;
  std::vector<std::uint32_t> ring_begins{0};  ///< One more than there are rings.
  std::vector<std::uint32_t> best;            ///< The sharpest or flattest, spread over the scan.
};

struct LoamFeatures {
  FeaturePoints edges;
  FeaturePoints planes;
};

/// Eq. (4) for each point. Negative where the beam's neighbouring points are missing.
std::vector<float> curvatures(const Ring& ring);

LoamFeatures extract_features(const std::vector<Ring>& rings, const FeatureOptions& options);

}  // namespace plait::lidar

#pragma once

#include <vector>

#include <plait/context.hpp>

#include "plugins/common/cloud/scan.hpp"

namespace plait::lidar {

struct SurfacePoints {
  TimedPoints points;
  std::vector<Point> normals;
};

/// About one point to a cube of `spacing`, where its neighbours in the scan form a plane.
SurfacePoints sample_surfaces(const TimedPoints& scan, double spacing,
                              const Parallel& parallel = {});

}  // namespace plait::lidar

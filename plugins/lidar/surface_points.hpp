#pragma once

#include <vector>

#include <plait/cloud/scan.hpp>
#include <plait/context.hpp>

namespace plait::lidar {

struct SurfacePoints {
  cloud::TimedPoints points;
  std::vector<Point> normals;
};

/// About one point to a cube of `spacing`, where its neighbours in the scan form a plane.
SurfacePoints sample_surfaces(const cloud::TimedPoints& scan, double spacing,
                              const Parallel& parallel = {});

}  // namespace plait::lidar

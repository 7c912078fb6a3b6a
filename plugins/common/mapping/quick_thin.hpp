#pragma once

#include "plugins/common/cloud/scan.hpp"

namespace plait {

/// As `thin`, several times faster, and now and then with two points in a voxel: it forgets a voxel
/// when another takes its place in a table, and so needs no branches.
TimedPoints quick_thin(const ScanView& scan, double voxel_size, const RangeLimits& range);

}  // namespace plait

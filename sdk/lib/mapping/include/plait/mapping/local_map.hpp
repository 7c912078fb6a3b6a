#pragma once

#include <array>
#include <deque>
#include <optional>
#include <span>

#include <plait/cloud/scan.hpp>
#include <plait/cloud/voxel_map.hpp>

namespace plait::mapping {

/// The surroundings of a LiDAR, in voxels of a size that suits them and in two coarser levels.
class LocalMap {
 public:
  /// Each level's voxels are twice as wide as those of the one before.
  static constexpr std::size_t level_count = 3;

  /// A scan as it went into the map: downsampled and deskewed, in its own frame.
  struct PlacedScan {
    SE3 T_map_scan;
    std::vector<Point> points;
  };

  /// Scans fill only what the `saved` points lack. Those must outlive the map.
  LocalMap(double voxel_size, double max_range, std::span<const Point> saved = {});

  double voxel_size() const { return levels_[0].voxel_size(); }
  const cloud::VoxelMap& finest() const { return levels_[0]; }

  /// From fine to coarse. The coarser ones take in the recent scans only when they are asked for.
  std::span<const cloud::VoxelMap> levels(std::size_t first, std::size_t count);

  /// Null before the first insertion.
  const PlacedScan* last_scan() const { return recent_.empty() ? nullptr : &recent_.back(); }

  void insert(PlacedScan scan);

  /// Removes the points that the last scan has left far behind, and returns them.
  std::vector<Vector3> forget_far_points();

  /// Sorts all points into voxels of another size.
  void rescale(double voxel_size);

 private:
  void reset_levels(double voxel_size);
  double kept_range() const;

  double max_range_;
  std::span<const Point> saved_;
  std::array<cloud::VoxelMap, level_count> levels_;
  std::deque<PlacedScan> recent_;
  std::size_t pending_count_ = 0;  ///< The last scans of `recent_`, which the coarse levels lack.
  Vector3 forgot_at_ = Vector3::Zero();
};

/// Whether a scan that is downsampled for the map has so few points that it leaves many voxels
/// without a plane. A 64-beam LiDAR outdoors has two to four times as many.
inline bool is_sparse(std::span<const Point> scan) { return scan.size() < 5000; }

/// The points of a scan that go into a map with voxels of this size.
cloud::TimedPoints downsample_for_map(const cloud::ScanView& scan, double voxel_size,
                                      const cloud::RangeLimits& range);

/// Those of them that are registered to it.
cloud::TimedPoints downsample_for_fit(const cloud::ScanView& scan, double voxel_size);

/// How many times more points that gives than could have independent errors. It is 1 unless the
/// scan is small, whose residuals then share their map points.
double oversampling(const cloud::ScanView& scan, double voxel_size);

}  // namespace plait::mapping

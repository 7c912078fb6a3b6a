#pragma once

#include <vector>

#include <plait/mapping/scan_matcher.hpp>

namespace plait::mapping {

/// Registers a sample of a scan from many starts, and ranks the poses that they lead to.
class PoseSearch {
 public:
  struct Settings {
    std::size_t levels_per_fit;
    double loss_scale_m;
    Parallel parallel;
  };

  /// `points` are deskewed. It refers to the map and the prediction.
  PoseSearch(LocalMap& map, std::vector<Point> points, const ScanPrediction& prediction,
             const Settings& settings)
      : map_(map), points_(std::move(points)), prediction_(prediction), settings_(settings) {}

  /// Fits at each level from `coarsest` down to, but not at, the finest.
  SE3 register_coarse_to_fine(SE3 start, std::size_t coarsest) const;

  /// Adds the poses that these starts lead to, beginning at level `coarsest`.
  void try_starts(const std::vector<SE3>& starts, std::size_t coarsest);

  /// Starts again a voxel to either side of the best pose, along its weakest direction. In clutter
  /// that fits anywhere, the fits stay there and score as well.
  void probe_weakest_direction();

  /// The score of a fit, lowered where no prediction is near it.
  double posterior_score(const registration::ScanFit& fit) const;

  // These need a start to have been tried.
  const registration::ScanFit& best() const;

  /// The best score of the poses at least so many voxels from the best, over that of the best. It
  /// is zero if there is none. The prior may rule out another place, if `trusts_prior`, but never a
  /// near rival: that would let a prediction vouch for a fit that the scan does not hold.
  double rival_ratio(double min_distance_voxels, bool trusts_prior) const;

  /// About how far the points move between two poses, in voxels.
  double distance_voxels(const SE3& a, const SE3& b) const;

 private:
  LocalMap& map_;
  std::vector<Point> points_;
  const ScanPrediction& prediction_;
  Settings settings_;
  std::vector<registration::ScanFit> candidates_;
};

/// A fit at one level converges from about this far, in voxels of that level.
inline constexpr double basin_voxels = 0.5;

/// A pose this many voxels away is another place, and not the same one fitted loosely.
inline constexpr double other_place_voxels = 2;

}  // namespace plait::mapping

// Measures of a fit that a wrong one cannot pass. Convergence, conditioning and the number of
// matches are not such measures, since the ground fits whatever the heading and position.
#pragma once

#include <optional>

#include <plait/cloud/range_image.hpp>
#include <plait/registration/scan_registration.hpp>

namespace plait::registration {

/// Of the points that are not on the dominant plane, the share that lie on planes of the map.
double structure_agreement(const ScanFit& fit);

/// Ranks the fits of one scan: the geometric mean of the support in the three directions.
double fit_score(const ScanFit& fit);

/// The support of the recent fits that were verified.
class SupportLevel {
 public:
  bool is_known() const { return level_.has_value(); }
  void add(const ScanFit& fit);

  /// A fit's support over the recent level, in the direction where that is lowest. It is zero while
  /// the level is unknown.
  double ratio(const ScanFit& fit) const;

 private:
  std::optional<Vector3> level_;
};

/// Of the structure that can be checked, the share that lies where an earlier scan saw empty space.
/// Structure that the earlier scan could not see counts neither way, so a small overlap does not
/// raise it. Moving things do. `points` are those of the fit, deskewed.
double free_space_conflict(const ScanFit& fit, std::span<const Point> points,
                           const cloud::VoxelMap& map, const cloud::RangeImage& earlier,
                           const SE3& T_map_earlier);

}  // namespace plait::registration

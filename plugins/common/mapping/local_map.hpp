#pragma once

#include <functional>
#include <span>

#include "plugins/common/mapping/sweep_fit.hpp"
#include "plugins/common/registration/noise_model.hpp"

namespace plait {

struct MapOptions {
  RangeLimits range{.min = 0.2};
  double voxel_size = 0;  ///< Zero follows the scene.
  double loss_scale = 0.1;
  NoiseModel noise{.inflation = 1.8};

  void declare(Declaration& node);
};

/// The surroundings of a LiDAR, at a scale that suits them, and the ways to find a scan in them.
class LocalMap {
 public:
  LocalMap(const MapOptions& options, Parallel parallel) : options_(options), parallel_(parallel) {}

  bool empty() const { return map_.empty(); }
  double voxel_size() const { return map_.voxel_size(); }

  /// That of the scan which was added last.
  const SE3& T_map_scan() const { return T_map_scan_; }

  /// Enough of that scan for a picture, deskewed, in its own frame.
  std::vector<Point> sketch() const;

  /// Adapts the map's scale to a scan, and returns the points that it would keep.
  TimedPoints prepare(const ScanView& scan);

  /// `doubt` is how far the guess may put a point from its place, and `seconds` the time since the
  /// last scan.
  SweepFit find(const TimedPoints& scan, const SweepGuess& guess, double doubt, double seconds);

  /// A first scan may come without a twist. It is deskewed once the second has been found.
  void add(TimedPoints scan, const SE3& T_map_scan, const std::optional<Vector6>& twist);

  /// Starts from a saved map, whose points must outlive this one. Scans fill only what it lacks.
  void load(std::span<const Point> points) { saved_ = points; }
  bool is_loaded() const { return !saved_.empty(); }

  /// Finds a scan in the saved map, from a pose that may be metres and some degrees off.
  SweepFit locate(const TimedPoints& scan, SE3 rough) const;

  /// Gets the points that are left behind. Together with `points` they are the whole map.
  std::function<void(const std::vector<Vector3>&)> on_forget;
  std::vector<Vector3> points() const { return map_.points(); }

 private:
  void follow_scene(const ScanView& scan);
  PointMap saved_at(double voxel_size) const;
  SweepFit find_again(const TimedPoints& sparse, SweepGuess guess, double seconds);
  double loss_scale() const { return options_.loss_scale * std::sqrt(map_.voxel_size()); }

  MapOptions options_;
  Parallel parallel_;
  PointMap map_;
  std::optional<double> widening_;  ///< Of the voxels, for this sensor.
  std::span<const Point> saved_;
  SE3 T_map_scan_;
  TimedPoints last_scan_;
  Vector6 last_twist_ = Vector6::Zero();
  std::size_t scan_count_ = 0;
  bool is_skewed_ = false;
  Vector3 forgot_at_ = Vector3::Zero();
  double usual_rows_ = 0;
};

}  // namespace plait

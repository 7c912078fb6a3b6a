#pragma once

#include <array>
#include <span>
#include <vector>

#include <tsl/robin_map.h>

#include <plait/messages.hpp>

#include "plugins/common/cloud/voxel.hpp"

namespace plait {

/// The surface about a point.
struct LocalPlane {
  Point normal = Point::Zero();  ///< Zero if there is none.
  Point centre = Point::Zero();
  float variance = 0;  ///< Along the normal, in voxels.
};

/// A few points in each voxel, evenly spaced. They are floats from their voxel's corner, and
/// callers give theirs from a `base` near the sensor, so no precision is lost far from the origin.
class PointMap {
 public:
  explicit PointMap(double voxel_size = 1) : size_(voxel_size) {}

  double voxel_size() const { return size_; }
  bool empty() const { return index_.empty(); }

  /// A corner of a voxel.
  struct Base {
    Voxel voxel;
    Vector3 position;
  };
  Base base_near(const Vector3& position) const;

  void insert(const Base& base, std::span<const Point> points);

  /// The voxels that have points now take no more, and are never forgotten.
  void fix();

  /// Returns the points that it forgets.
  std::vector<Vector3> forget_beyond(const Vector3& centre, double distance);

  /// Of the voxels that are not fixed.
  std::vector<Vector3> points() const;

  /// From the points of the eight nearest voxels, weighted by their distance. That needs no
  /// sorting.
  LocalPlane plane_at(const Base& base, const Point& point) const;

  static constexpr std::size_t capacity = 16;

  /// In units of the voxel's size. Free places are far away.
  struct alignas(64) Cell {
    std::array<float, capacity> x, y, z;
  };

 private:
  struct Slot {
    std::uint32_t cell = 0;
    std::uint16_t count = 0;
    bool is_fixed = false;
  };

  void append_points(const Voxel& voxel, const Slot& slot, std::vector<Vector3>& points) const;

  double size_;
  tsl::robin_map<Voxel, Slot, Voxel::Hash> index_;
  std::vector<Cell> cells_;
  std::vector<std::uint32_t> free_cells_;
};

}  // namespace plait

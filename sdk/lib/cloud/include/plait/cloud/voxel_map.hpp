#pragma once

#include <array>
#include <span>
#include <vector>

#include <tsl/robin_map.h>

#include <plait/cloud/voxel.hpp>
#include <plait/messages.hpp>

namespace plait::cloud {

/// The surface about a point.
struct LocalPlane {
  Point normal = Point::Zero();  ///< Zero if there is none.
  Point centre = Point::Zero();
  float variance = 0;  ///< Along the normal, in voxels.
};

/// A few points in each voxel, evenly spaced. They are floats from their voxel's corner, and
/// callers give theirs from a `base` near the sensor, so no precision is lost far from the origin.
class VoxelMap {
 public:
  explicit VoxelMap(double voxel_size = 1) : size_(voxel_size) {}

  double voxel_size() const { return size_; }
  bool empty() const { return index_.empty(); }

  /// A corner of a voxel.
  struct Base {
    Voxel voxel;
    Vector3 position;
  };
  Base base_near(const Vector3& position) const;

  /// Which of two points stays if they are close together.
  enum class Keep {
    first,  ///< Early points anchor the map, so that it does not follow the errors of later poses.
    /// The one that was measured from nearer. An error in a beam's angle grows with the range, and
    /// keeping the first, farthest view of the ground ahead turns it into a steady climb or
    /// descent.
    nearest,
  };

  void insert(const Base& base, std::span<const Point> points, Keep keep = Keep::first);

  /// Inserts points that are given in a scan's frame. A planar scanner is taken to see upright
  /// walls, so a scan that lies in its own x-y plane is also inserted above and below it.
  void insert_scan(const SE3& T_map_scan, std::vector<Point> points, Keep keep = Keep::first);

  /// The voxels that have points now take no more, and are never forgotten.
  void fix();

  /// Returns the points that it forgets.
  std::vector<Vector3> forget_beyond(const Vector3& centre, double distance);

  /// Of the voxels that are not fixed.
  std::vector<Vector3> points() const;

  /// The points within a distance of a scan's origin, in that scan's frame.
  std::vector<Point> points_near(const SE3& T_map_scan, double distance) const;

  /// From the points of the eight nearest voxels, weighted by their distance. That needs no
  /// sorting.
  LocalPlane plane_at(const Base& base, const Point& point) const;

  /// Whether any point is near enough to count for a plane there.
  bool has_neighbour(const Base& base, const Point& point) const;

  static constexpr std::size_t capacity = 16;

  /// In units of the voxel's size. Free places are far away.
  struct alignas(64) Cell {
    std::array<float, capacity> x, y, z;
    std::array<float, capacity> range;  ///< In metres, from the base of the insertion.
  };

  /// Weighted sums over the neighbours of a query, in coordinates relative to it.
  struct Moments {
    std::array<float, 10> wide;  ///< Of 1, x, y, z, xx, xy, xz, yy, yz and zz.
    std::array<float, 4> sharp;  ///< The first four, with weights that fall off far sooner.
  };

 private:
  struct Slot {
    std::uint32_t cell = 0;
    std::uint16_t max_range_m =
        0;  ///< Rounded up. It saves reading a full cell that nothing can replace.
    std::uint8_t count = 0;
    bool is_fixed = false;
  };

  Moments moments_at(const Base& base, const Point& point) const;
  /// Keeps four voxels above each other in adjacent buckets, which saves a query half of its cache
  /// misses.
  struct ColumnHash {
    std::size_t operator()(const Voxel& v) const {
      return Voxel::Hash()({v.x, v.y, v.z >> 2}) + static_cast<std::size_t>(v.z & 3);
    }
  };

  std::uint32_t allocate_cell();
  void append_points(const Voxel& voxel, const Slot& slot, std::vector<Vector3>& points) const;

  double size_;
  tsl::robin_map<Voxel, Slot, ColumnHash> index_;
  std::vector<Cell> cells_;
  std::vector<std::uint32_t> free_cells_;
};

}  // namespace plait::cloud

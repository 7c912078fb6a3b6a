#include "plugins/common/mapping/point_map.hpp"

#include "plugins/common/cloud/lanes.hpp"

namespace plait {
namespace {

// In units of the voxel's size.
constexpr float far_away = 1000;
constexpr float least_spacing = 0.3F;
constexpr float plane_reach = 0.7F;
constexpr float least_breadth = 0.05F;

constexpr float least_weight = 0.1F;

struct Neighbours {
  const float* x;  ///< With y and z at the distance of a cell's capacity.
  Point query;     ///< In that cell.
};

struct Moments {
  std::array<float, 10>
      wide;  ///< The weighted sums of 1, x, y, z, xx, xy, xz, yy, yz and zz about the query.
  std::array<float, 4> sharp;  ///< The first four, with weights that fall off far sooner.
};

PLAIT_KERNEL Moments moments_of(const Neighbours* groups, std::size_t count) {
  Lanes n{}, sx{}, sy{}, sz{}, xx{}, xy{}, xz{}, yy{}, yz{}, zz{};
  Lanes m{}, mx{}, my{}, mz{};
  const float slope = 1 / (plane_reach * plane_reach);
  for (const Neighbours* group = groups; group != groups + count; ++group) {
    const Lanes x = lanes_at(group->x) - group->query.x();
    const Lanes y = lanes_at(group->x + PointMap::capacity) - group->query.y();
    const Lanes z = lanes_at(group->x + 2 * PointMap::capacity) - group->query.z();
    const Lanes nearness = 1 - (x * x + y * y + z * z) * slope;
    const Lanes w = nearness > 0.05F ? nearness * nearness : Lanes{};
    const Lanes wx = w * x;
    const Lanes wy = w * y;
    const Lanes wz = w * z;
    const Lanes fourth = (w * w) * (w * w);
    const Lanes v = fourth * fourth;
    m += v, mx += v * x, my += v * y, mz += v * z;
    n += w, sx += wx, sy += wy, sz += wz;
    xx += wx * x, xy += wx * y, xz += wx * z, yy += wy * y, yz += wy * z, zz += wz * z;
  }
  return {{sum_of(n), sum_of(sx), sum_of(sy), sum_of(sz), sum_of(xx), sum_of(xy), sum_of(xz),
           sum_of(yy), sum_of(yz), sum_of(zz)},
          {sum_of(m), sum_of(mx), sum_of(my), sum_of(mz)}};
}

PLAIT_KERNEL bool has_point_near(const PointMap::Cell& cell, const Point& point) {
  int near = 0;
  for (std::size_t i = 0; i < PointMap::capacity; ++i) {
    const float x = cell.x[i] - point.x();
    const float y = cell.y[i] - point.y();
    const float z = cell.z[i] - point.z();
    near += static_cast<int>(x * x + y * y + z * z < least_spacing * least_spacing);
  }
  return near > 0;
}

Voxel operator+(const Voxel& a, const Voxel& b) { return {a.x + b.x, a.y + b.y, a.z + b.z}; }
Point corner_of(const Voxel& voxel) {
  return Eigen::Vector3i(voxel.x, voxel.y, voxel.z).cast<float>();
}

}  // namespace

PointMap::Base PointMap::base_near(const Vector3& position) const {
  const Voxel voxel = Voxel::of(position / size_);
  return {voxel, size_ * Vector3(voxel.x, voxel.y, voxel.z)};
}

void PointMap::insert(const Base& base, std::span<const Point> points) {
  const auto scale = static_cast<float>(1 / size_);
  for (const Point& point : points) {
    const Voxel voxel = Voxel::of(point * scale);
    Slot& slot = index_[base.voxel + voxel];
    if (slot.count == capacity || slot.is_fixed) continue;
    if (slot.count == 0) {
      if (free_cells_.empty()) free_cells_.push_back(static_cast<std::uint32_t>(cells_.size()));
      slot.cell = free_cells_.back();
      free_cells_.pop_back();
      Cell& fresh = slot.cell < cells_.size() ? cells_[slot.cell] : cells_.emplace_back();
      for (auto* axis : {&fresh.x, &fresh.y, &fresh.z}) axis->fill(far_away);
    }
    Cell& cell = cells_[slot.cell];
    const Point local = point * scale - corner_of(voxel);
    if (has_point_near(cell, local)) continue;
    cell.x[slot.count] = local.x();
    cell.y[slot.count] = local.y();
    cell.z[slot.count++] = local.z();
  }
}

void PointMap::fix() {
  for (auto entry = index_.begin(); entry != index_.end(); ++entry) entry.value().is_fixed = true;
}

std::vector<Vector3> PointMap::forget_beyond(const Vector3& centre, double distance) {
  std::vector<Vector3> forgotten;
  for (auto entry = index_.begin(); entry != index_.end();) {
    const auto& [voxel, slot] = *entry;
    if (slot.is_fixed || (voxel.centre() * size_ - centre).squaredNorm() <= distance * distance) {
      ++entry;
      continue;
    }
    append_points(voxel, slot, forgotten);
    free_cells_.push_back(slot.cell);
    entry = index_.erase(entry);
  }
  return forgotten;
}

std::vector<Vector3> PointMap::points() const {
  std::vector<Vector3> all;
  for (const auto& [voxel, slot] : index_) {
    if (!slot.is_fixed) append_points(voxel, slot, all);
  }
  return all;
}

void PointMap::append_points(const Voxel& voxel, const Slot& slot,
                             std::vector<Vector3>& points) const {
  const Cell& cell = cells_[slot.cell];
  for (std::size_t i = 0; i < slot.count; ++i)
    points.emplace_back(
        size_ * (Vector3(voxel.x, voxel.y, voxel.z) + Vector3(cell.x[i], cell.y[i], cell.z[i])));
}

LocalPlane PointMap::plane_at(const Base& base, const Point& point) const {
  const auto size = static_cast<float>(size_);
  const Point scaled = point / size;
  const Voxel lowest = Voxel::of(scaled - Point::Constant(0.5F));
  std::array<Neighbours, 16> groups;
  std::size_t count = 0;
  for (int i = 0; i < 8; ++i) {
    const Voxel voxel = lowest + Voxel{i % 2, i / 2 % 2, i / 4};
    const auto found = index_.find(base.voxel + voxel);
    if (found == index_.end()) continue;
    const float* x = cells_[found->second.cell].x.data();
    groups[count++] = {x, scaled - corner_of(voxel)};
    if (found->second.count > lane_count)
      groups[count++] = {x + lane_count, scaled - corner_of(voxel)};
  }
  const auto [wide, sharp] = moments_of(groups.data(), count);
  const auto [n, sx, sy, sz, xx, xy, xz, yy, yz, zz] = wide;
  if (n < least_weight) return {};
  const Point mean = Point(sx, sy, sz) / n;
  const Eigen::Matrix3f C =
      (Eigen::Matrix3f() << xx, xy, xz, xy, yy, yz, xz, yz, zz).finished() / n -
      mean * mean.transpose();

  // The adjugate's largest eigenvector is the thinnest direction, and for a plane by far.
  Eigen::Matrix3f adjugate;
  adjugate << C.col(1).cross(C.col(2)), C.col(2).cross(C.col(0)), C.col(0).cross(C.col(1));
  int widest = 0;
  adjugate.diagonal().maxCoeff(&widest);
  const Point normal =
      (adjugate * (adjugate * adjugate.col(widest) / adjugate.trace())).normalized();
  const float thickness = std::max(normal.dot(C * normal), 0.0F);
  const float sum = C.trace() - thickness;
  const float breadth =
      sum / 2 - std::sqrt(std::max(sum * sum / 4 - (adjugate.trace() - thickness * sum), 0.0F));
  if (!(breadth > least_breadth * least_breadth)) return {};
  // Through the nearest points. The mean of all lies within whatever is curved, such as a trunk.
  return {normal, point + size * Point(sharp[1], sharp[2], sharp[3]) / sharp[0], thickness};
}

}  // namespace plait

#pragma once

#include <span>
#include <string>
#include <vector>

#include <plait/messages.hpp>

namespace plait::output {

/// A picture of a growing map from above, in fixed memory: its cells double when the map outgrows
/// it.
class TopView {
 public:
  TopView(const Vector3& up, double cell_size);

  void add(std::span<const Point> points, const Vector3& sensor);

  /// The ground is pale, what stands on it is dark, and the sensor's way is blue.
  std::string to_png() const;

  /// Of the picture, in metres.
  double width() const { return cell_size_ * (used_.sizes().x() + 1); }

 private:
  struct Cell {
    float lowest = std::numeric_limits<float>::infinity();
    float highest = -std::numeric_limits<float>::infinity();
    bool is_on_way = false;

    void include(const Cell& other);
  };

  Cell& cell_at(const Vector3& point);
  void zoom_out(const Vector2& towards);

  Matrix3 R_view_world_;
  double cell_size_;
  Vector2 corner_;
  std::vector<Cell> cells_;
  Eigen::AlignedBox2i used_;
  std::optional<Vector3> last_sensor_;
};

}  // namespace plait::output

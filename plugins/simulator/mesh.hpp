#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include <plait/geometry/se3.hpp>

#include "plugins/simulator/dice.hpp"

namespace plait::simulator {

struct Material {
  double shade = 0.5;     ///< From black at 0 to white at 1.
  double contrast = 0.6;  ///< Of the texture, as a share of the shade.
  double grain = 0.03;    ///< The size of a texel, in metres.
};

/// Triangles that share a material and one mapping of the texture. Images are smoothed where two
/// meet.
struct Surface {
  float shade;
  float contrast;
  Eigen::Vector3f u_axis;  ///< In texels per metre.
  Eigen::Vector3f v_axis;
  Eigen::Vector2f offset;

  /// Lays the texture on planes at right angles to `normal`, at a random place.
  static Surface make(const Material& material, const Vector3& normal, Dice& dice);
};

/// Shapes as triangles. Each is seen from both sides, so a box can also be a room.
class Mesh {
 public:
  struct Triangle {
    std::array<Eigen::Vector3f, 3> corners;
    std::uint32_t surface;
  };

  explicit Mesh(Dice dice) : dice_(dice) {}

  /// The quads that follow belong to it.
  void begin_surface(const Material& material, const Vector3& normal);
  void add_quad(const Vector3& a, const Vector3& b, const Vector3& c, const Vector3& d);

  // Each stands on the origin of its pose.

  /// In the plane x = 0, from `low` to `high` in y and z.
  void add_panel(const SE3& pose, const Vector2& low, const Vector2& high,
                 const Material& material);
  void add_box(const SE3& pose, const Vector3& size, const Material& material);
  void add_pole(const SE3& pose, const Vector3& size, const Material& material);

  /// A trunk under a cloud of leafy branches, which a LiDAR sees as a volume.
  void add_tree(const SE3& pose, const Vector3& size, const Material& material);

  const std::vector<Triangle>& triangles() const { return triangles_; }
  const std::vector<Surface>& surfaces() const { return surfaces_; }

 private:
  void add_face(const SE3& pose, const std::array<Vector3, 4>& corners, const Material& material);

  /// Walls around an outline, and for four corners a floor and a roof.
  void add_prism(const SE3& pose, const std::vector<Vector2>& outline, double height,
                 const Material& material);

  Dice dice_;
  std::vector<Triangle> triangles_;
  std::vector<Surface> surfaces_;
};

}  // namespace plait::simulator

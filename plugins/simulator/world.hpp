#pragma once

#include <limits>
#include <memory>
#include <span>
#include <vector>

#include "plugins/simulator/mesh.hpp"
#include "plugins/simulator/route.hpp"
#include "plugins/simulator/texture.hpp"

struct RTCSceneTy;

namespace plait::simulator {

/// A box that drives along the route.
struct Vehicle {
  Vector3 size;
  double start = 0;
  double left = 0;
  double speed = 0;              ///< Negative against the route's direction.
  std::array<Surface, 3> faces;  ///< By the axis of their normal.
};

struct Ray {
  Eigen::Vector3f origin;
  Eigen::Vector3f direction;  ///< Of length 1.
};

struct Hit {
  float distance = std::numeric_limits<float>::infinity();
  const Surface* surface = nullptr;  ///< Null for the sky.

  // In the frame of the surface, which moves with a vehicle.
  Eigen::Vector3f point;
  Eigen::Vector3f normal;
  Eigen::Vector3f direction;
};

/// All that sensors can see. It may be asked from several threads at once.
class World {
 public:
  World(const Mesh& mesh, std::vector<Vehicle> vehicles, Route route, Terrain terrain, Dice dice);

  struct PlacedVehicle {
    const Vehicle* vehicle;
    Eigen::Isometry3f T_vehicle_world;  ///< From the middle of the box.
    Eigen::Vector3f centre;
    float radius;
  };
  using Traffic = std::vector<PlacedVehicle>;

  /// The vehicles that are near a place at a time.
  Traffic traffic(double time, const Vector3& near, double reach) const;

  /// Fastest for a few dozen rays that run alike.
  void cast(std::span<const Ray> rays, const Traffic& traffic, std::span<Hit> hits) const;

  /// The share of light that comes back, averaged over a cone `angle` wide.
  float reflectance(const Hit& hit, float angle) const;

  /// As `reflectance`, lit by the sun.
  float brightness(const Hit& hit, float angle) const;

 private:
  struct Facet {
    Eigen::Vector3f normal;
    std::uint32_t surface;
  };

  std::vector<Surface> surfaces_;
  std::vector<Facet> facets_;
  std::vector<Vehicle> vehicles_;
  Route route_;
  Terrain terrain_;
  Texture texture_;
  std::shared_ptr<RTCSceneTy> scene_;
};

}  // namespace plait::simulator

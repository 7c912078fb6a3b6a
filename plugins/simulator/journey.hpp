#pragma once

#include <optional>
#include <vector>

#include "plugins/simulator/route.hpp"

namespace plait::simulator {

/// A sine on one of x, y, z, roll, pitch and yaw.
struct Sway {
  int axis = 0;
  double amplitude = 0;
  double period = 1;
};

struct JourneyOptions {
  double speed = 1;
  double lateral_acceleration = 2.5;  ///< Slows the body in turns.
  double height = 1;
  double rest = 0;  ///< Seconds before it starts.
  double ramp = 0;  ///< Seconds to reach the speed, and to stop at the end of a route that has one.
  std::optional<double> fixed_heading;
  std::vector<Sway> sways;
};

/// The body's pose, exact at any time and twice differentiable.
class Journey {
 public:
  Journey(const Route& route, const Terrain& terrain, JourneyOptions options);

  /// T_world_body. The body's x is ahead, y left and z up.
  SE3 pose(double time) const;

  /// Of a frame on the body, each in that frame.
  struct Rates {
    Vector3 velocity;
    Vector3 acceleration;
    Vector3 angular_velocity;
  };
  Rates rates(double time, const SE3& T_body_frame) const;

 private:
  /// The time that it would have taken at full pace. All motion is a function of this.
  double progress(double time) const;

  Terrain terrain_;
  JourneyOptions options_;
  bool is_loop_;
  std::vector<Vector2> controls_;  ///< Evenly in progress.
  double lap_ = 0;
};

}  // namespace plait::simulator

// A scene file, which docs/simulator.md describes.
#pragma once

#include <filesystem>
#include <optional>
#include <vector>

#include "plugins/common/rig/rig_model.hpp"
#include "plugins/simulator/flaws.hpp"
#include "plugins/simulator/journey.hpp"
#include "plugins/simulator/world.hpp"

namespace plait::simulator {

/// In seconds.
struct Period {
  double from = 0;
  double to = 0;
};

/// When a sensor measures.
struct Schedule {
  double rate = 10;
  double delay = 0;
  std::vector<Period> outages{};
  std::vector<Period> frozen{};   ///< It repeats one measurement under new stamps.
  std::vector<Period> garbage{};  ///< Its values are random.

  double time(std::size_t index) const { return delay + static_cast<double>(index) / rate; }
  bool is_out(double time) const;
  bool is_garbage(double time) const;

  /// The measurement that a message shows: its own, unless the sensor is frozen.
  std::size_t shown(std::size_t index) const;
};

struct CameraOptions {
  Schedule schedule;
  double noise = 0;  ///< In grey levels.
  std::vector<Period> darkness;
  double darkness_light = 0;  ///< The share of light that is left.
};

struct SpinningOptions {
  int beams = 0;
  int columns = 0;
  double lowest = 0;  ///< Elevations, in radians.
  double highest = 0;
};

/// A planar scanner that tilts about its x axis. Its z is ahead, and its y down.
struct NoddingOptions {
  int beams = 0;
  double field = 0;
  double max_tilt = 0;
  double tilt_rate = 0;
  Vector2 axis_offset = Vector2::Zero();  ///< Of the sensing point, in y and z.

  /// Up and down at a constant rate, and level at time zero.
  double tilt(double time) const {
    const double phase = std::remainder(time * tilt_rate / max_tilt, 4);
    return max_tilt * (std::abs(phase) <= 1 ? phase : std::copysign(2, phase) - phase);
  }
};

struct LidarOptions {
  Schedule schedule;
  double noise = 0;
  double dropout = 0;
  double max_range = 0;
  std::optional<SpinningOptions> spinning;
  std::optional<NoddingOptions> nodding;
  std::vector<double> elevation_errors{};  ///< Of each beam of a spinning LiDAR, or empty.
};

/// The rig gives the noise and the bias walk.
struct ImuOptions {
  Schedule schedule;
  double gyro_bias = 0;  ///< Standard deviations of the biases at the start.
  double accel_bias = 0;
};

struct GnssOptions {
  Schedule schedule;
  Vector3 origin = Vector3::Zero();  ///< Latitude and longitude in degrees, and height.
  double noise = 0;                  ///< Horizontal. The vertical one is twice that.
};

struct WheelOptions {
  Schedule schedule;
  double speed_noise = 0;
  double turn_noise = 0;
  double scale_error = 0;
};

struct Scene {
  double duration;
  double truth_rate;
  RigModel rig;
  Journey journey;
  World world;
  Flaws flaws{};
  std::optional<CameraOptions> camera{};
  std::optional<LidarOptions> lidar{};
  std::optional<ImuOptions> imu{};
  std::optional<GnssOptions> gnss{};
  std::optional<WheelOptions> wheel{};
};

/// The file of a shipped scene. Throws an InputError that lists them if there is none.
std::filesystem::path shipped_scene(const std::string& name);

enum class FlawChoice { scene, on, off };

/// The dice place the scenery. Throws all faults together.
Scene read_scene(const std::filesystem::path& file, Dice dice,
                 FlawChoice choice = FlawChoice::scene);

}  // namespace plait::simulator

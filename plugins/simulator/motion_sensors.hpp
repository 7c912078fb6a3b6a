// The sensors that measure the body's own motion.
#pragma once

#include <plait/messages.hpp>

#include "plugins/simulator/scene.hpp"

namespace plait::simulator {

/// On a flat earth that does not turn, with a gravity of 9.81 m/s^2.
class ImuSensor {
 public:
  /// `noise_scale` multiplies the noise and the biases of the rig and the scene.
  ImuSensor(const Scene& scene, double noise_scale, Dice dice);

  // The index must not go back: the biases walk on from sample to sample.
  Imu measure(std::size_t index);
  Imu biases(std::size_t index);

 private:
  const Scene& scene_;
  double noise_scale_;
  Dice dice_;
  Imu biases_;
  std::size_t walked_to_ = 0;
};

/// The dice for the error that wanders must be the same for all fixes of a run.
Gnss simulate_gnss(const Scene& scene, double time, Dice per_run, Dice per_fix);

/// The dice for `scale_error` must be the same for all samples of a run.
Wheel simulate_wheel(const Scene& scene, double time, Dice per_run, Dice per_sample);

}  // namespace plait::simulator

// What a broken sensor sends: messages of the right shape, with random values.
#pragma once

#include <plait/messages.hpp>

#include "plugins/simulator/dice.hpp"

namespace plait::simulator {

inline void spoil(Cloud& cloud, Dice dice) {
  for (Point& point : cloud.points) point *= static_cast<float>(dice.uniform(1, 40)) / point.norm();
}

inline void spoil(Image& image, Dice dice) {
  for (std::uint8_t& value : image.bytes) value = static_cast<std::uint8_t>(dice.bits());
}

inline void spoil(Imu& imu, Dice dice) {
  imu.angular_velocity = dice.normal3(2);
  imu.specific_force = dice.normal3(10);
}

inline void spoil(Gnss& fix, Dice dice) {
  fix.latitude_deg += dice.normal(5e-4);
  fix.longitude_deg += dice.normal(5e-4);
  fix.altitude += dice.normal(50);
}

inline void spoil(Wheel& wheel, Dice dice) {
  wheel.linear_velocity.x() = dice.normal(10);
  wheel.angular_velocity.z() = dice.normal(2);
}

}  // namespace plait::simulator

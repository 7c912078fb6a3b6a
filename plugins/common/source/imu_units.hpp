#pragma once

#include <span>
#include <string>

#include <plait/declaration.hpp>
#include <plait/messages.hpp>

#include "plugins/common/source/notes.hpp"

namespace plait {

/// What makes an IMU's values SI.
struct ImuScale {
  double rate = 1;
  double force = 1;

  Imu operator()(Imu imu) const {
    imu.angular_velocity *= rate;
    imu.specific_force *= force;
    return imu;
  }
};

/// Drivers and loggers do not all keep to rad/s and m/s^2.
class ImuUnits {
 public:
  /// Enough for twenty seconds or so.
  static constexpr std::size_t samples_wanted = 4000;

  void declare(Declaration& node);

  /// From the settings, or else from the samples. Also warns of an axis that is stuck.
  ImuScale infer(std::span<const Imu> samples, const std::string& name, const Notes& notes) const;

 private:
  enum class Unit { automatic, si, other };

  Unit rate_ = Unit::automatic;
  Unit force_ = Unit::automatic;
};

}  // namespace plait

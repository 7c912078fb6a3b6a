#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

#include <plait/geometry/so3.hpp>

namespace plait::simulator {

/// Random numbers (SplitMix64) that are the same with every standard library. Each message rolls
/// dice of its own, so none depends on what else is simulated, or on which thread.
class Dice {
 public:
  explicit Dice(std::uint64_t seed) : state_(seed) {}

  /// Independent dice for a part, such as a sensor, a frame or a row.
  Dice fork(std::uint64_t part) const { return Dice(Dice(Dice(state_).bits() ^ part).bits()); }

  std::uint64_t bits() {
    std::uint64_t z = state_ += 0x9E3779B97F4A7C15U;
    z = (z ^ (z >> 30U)) * 0xBF58476D1CE4E5B9U;
    z = (z ^ (z >> 27U)) * 0x94D049BB133111EBU;
    return z ^ (z >> 31U);
  }

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * static_cast<double>(bits() >> 11U) * 0x1p-53;
  }

  double normal(double sigma) {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return sigma * radius * std::cos(2 * std::numbers::pi * uniform());
  }

  Vector3 normal3(double sigma) { return {normal(sigma), normal(sigma), normal(sigma)}; }

  /// The sum of four even draws: near enough to normal for pixels and ranges, at a tenth of the
  /// cost.
  float rough_normal() {
    const std::uint64_t b = bits();
    const auto sum = static_cast<float>((b & 0xFFFFU) + ((b >> 16U) & 0xFFFFU) +
                                        ((b >> 32U) & 0xFFFFU) + (b >> 48U));
    return (sum / 65535 - 2) * std::numbers::sqrt3_v<float>;
  }

 private:
  std::uint64_t state_;
};

}  // namespace plait::simulator

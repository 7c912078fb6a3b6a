#pragma once

#include <cstdint>
#include <vector>

#include "plugins/simulator/dice.hpp"

namespace plait::simulator {

/// A pattern that tiles the plane: overlapping patches of all sizes, whose statistics are like
/// those of natural images (the "dead leaves" model). Lengths are in texels.
class Texture {
 public:
  explicit Texture(Dice dice);

  /// From -1 to 1, averaged over about `width`.
  float sample(float u, float v, float width) const;

 private:
  float bilinear(int level, float u, float v) const;

  std::vector<std::vector<std::int8_t>> levels_;
};

}  // namespace plait::simulator

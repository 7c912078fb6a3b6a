#pragma once

#include <optional>

#include <plait/features.hpp>

namespace plait::initializers {

/// From a candidate's first and current rays. Nothing while the depth's deviation, from the pixels
/// and from the motion, is more than `max_spread` of it.
std::optional<Landmark> triangulate(const Candidate& candidate, const Camera& camera,
                                    double pixel_sigma, double max_spread);

}  // namespace plait::initializers

#pragma once

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/simulator/world.hpp"

namespace plait::simulator {

/// Builds the "world" of a scene file around its route. If it adds faults, the result is of no use.
/// With `traffic_speed`, the body's top speed, a world that has no traffic gets some that suits it.
World read_world(JsonFields& fields, const Route& route, const Terrain& terrain, Dice dice,
                 std::optional<double> traffic_speed);

}  // namespace plait::simulator

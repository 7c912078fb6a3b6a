#pragma once

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/simulator/world.hpp"

namespace plait::simulator {

/// Builds the "world" of a scene file around its route. If it adds faults, the result is of no use.
World read_world(JsonFields& fields, const Route& route, const Terrain& terrain, Dice dice);

}  // namespace plait::simulator

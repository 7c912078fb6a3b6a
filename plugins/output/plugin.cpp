#include "plugins/output/map_node.hpp"
#include "plugins/output/trajectory_node.hpp"

PLAIT_PLUGIN(plait::output::TrajectoryNode, plait::output::MapNode)

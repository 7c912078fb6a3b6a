#include "plugins/inertial/ins_node.hpp"
#include "plugins/inertial/slam_node.hpp"
#include "plugins/inertial/vio_node.hpp"

PLAIT_PLUGIN(plait::inertial::InsNode, plait::inertial::SlamNode, plait::inertial::VioNode)

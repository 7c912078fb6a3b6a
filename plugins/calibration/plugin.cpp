#include "plugins/calibration/board_node.hpp"
#include "plugins/calibration/motion_node.hpp"
#include "plugins/calibration/pairs_source.hpp"
#include "plugins/calibration/points_node.hpp"

PLAIT_PLUGIN(plait::calibration::PairsSource, plait::calibration::PointsNode,
             plait::calibration::BoardNode, plait::calibration::MotionNode)

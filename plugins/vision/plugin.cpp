#include "plugins/vision/orientation_node.hpp"
#include "plugins/vision/stereo_node.hpp"
#include "plugins/vision/tracker_node.hpp"

PLAIT_PLUGIN(plait::vision::StereoNode, plait::vision::OrientationNode, plait::vision::TrackerNode)

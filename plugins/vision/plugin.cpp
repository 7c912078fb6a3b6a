#include "plugins/vision/stereo_node.hpp"

PLAIT_PLUGIN(plait::vision::StereoNode)

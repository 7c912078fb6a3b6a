#include "plugins/recordings/auto_source.hpp"
#include "plugins/recordings/bags/recorder_node.hpp"
#include "plugins/recordings/bags/replay_node.hpp"
#include "plugins/recordings/map_source.hpp"

PLAIT_PLUGIN(plait::recordings::AutoSource, plait::recordings::MapSource,
             plait::recordings::RecorderNode, plait::recordings::ReplayNode)

// The start of a live source: which topic feeds each output, and where their sensors are.
#pragma once

#include "plugins/common/ros/frames.hpp"
#include "plugins/common/source/stream_choice.hpp"
#include "plugins/ros2/dds.hpp"

namespace plait::ros2 {

/// By output. Waits up to `patience` for the topics that are named, or else for any that fits.
std::map<std::string, TopicInfo> choose_topics(Participant& participant,
                                               const std::vector<std::string>& outputs,
                                               const StreamChoice& choice,
                                               Clock::duration patience);

/// Listens to the chosen topics, which must be subscribed to, and to their transforms and camera
/// infos, until the rig is whole or some seconds after the first message. `early` gets the sensors'
/// messages meanwhile. `is_enough` may accept a rig sooner.
RigModel listen_for_rig(Participant& participant, const std::map<std::string, TopicInfo>& chosen,
                        Clock::duration patience,
                        const std::function<bool(const RigModel&)>& is_enough,
                        std::deque<Received>& early, const Notes& notes);

}  // namespace plait::ros2

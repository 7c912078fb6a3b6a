#pragma once

#include <optional>

#include <plait/live.hpp>
#include <plait/plait.hpp>

#include "plugins/ros2/dds.hpp"

namespace plait::ros2 {

class SubscriberNode {
 public:
  static constexpr About about{
      "subscriber", Role::source,
      "Receives a stream that ROS has no message for, such as motions, from another Plait"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);

 private:
  Output<AnyPayload> output_;
  Network network_;
  std::string topic_;
  std::string type_;
  double stop_after_ = 0;

  std::optional<Live> live_;
  std::optional<Participant> participant_;
  std::optional<Stamp> last_ns_;
  Clock::time_point heard_at_;
};

}  // namespace plait::ros2

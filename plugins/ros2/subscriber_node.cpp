#include "plugins/ros2/subscriber_node.hpp"

#include <fmt/format.h>

#include "plugins/common/ros/wire.hpp"
#include "plugins/common/source/given_type.hpp"

namespace plait::ros2 {

void SubscriberNode::declare(Declaration& node) {
  node.param(topic_, "topic", "As ros2.publisher names it: /plait/NODE/OUTPUT", {.required = true});
  declare_given_type(node, type_, output_);
  network_.declare(node);
  node.param(stop_after_, "stop_after_silence", "Stop once it is silent for this long; 0 goes on",
             {.unit = "s", .min = 0, .max = 1e6});
}

void SubscriberNode::start(Context& context) {
  live_.emplace(context);
  participant_.emplace(network_).subscribe(
      {topic_.starts_with('/') ? topic_ : "/" + topic_, payload_type});
}

void SubscriberNode::process(Context& context) {
  for (const Received& message : participant_->receive(std::chrono::milliseconds(20))) {
    heard_at_ = message.time;
    ros::Reader body(message.bytes, ros::Encoding::cdr);
    const auto stamp_ns = body.get<Stamp>();
    if (const std::string_view type = body.text(); type != type_)
      throw InputError(fmt::format("{} carries {}, not {}", topic_, type, type_));
    if (stamp_ns <= last_ns_ || stamp_ns == stamp_end) {
      live_->count_drops("late");
      continue;
    }
    output_.emit_bytes(*(last_ns_ = stamp_ns), body.bytes());
  }
  for (const auto& [topic, count] : participant_->take_losses()) live_->count_drops("lost", count);
  if (stop_after_ > 0 && last_ns_ &&
      Clock::now() - heard_at_ > std::chrono::duration<double>(stop_after_))
    context.done();
}

}  // namespace plait::ros2

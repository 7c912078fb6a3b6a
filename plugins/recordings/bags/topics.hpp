// A bag's topics as ROS messages.
#pragma once

#include <string>

#include "plugins/common/ros/decode.hpp"
#include "plugins/recordings/bags/bag.hpp"

namespace plait::recordings {

/// `Kind::other` also for a known type in an encoding that we cannot read.
ros::Kind kind_of(const Topic& topic);

/// A message of a known kind, with its header read.
struct RosMessage {
  BagMessage raw;
  ros::Kind kind;
  ros::Reader body;
  ros::Header header{};
  Stamp stamp_ns = 0;  ///< The header's, or what stands in for one that is zero.
  std::size_t number = 0;

  RosMessage(const Topic& topic, ros::Kind its_kind, BagMessage message);
};

/// Reads one topic. Faults name the bag, the topic and the message.
class TopicReader {
 public:
  TopicReader(std::shared_ptr<Bag> bag, std::size_t topic, const std::string& bag_name);

  const Topic& topic() const { return topic_; }
  std::optional<RosMessage> next();

  /// Calls `decode` with the message's body.
  template <class Decode>
  auto decode(const RosMessage& message, const Decode& decode) const {
    ros::Reader body = message.body;
    return at_place(place(message.number), [&] { return decode(body); });
  }

 private:
  std::string place(std::size_t number) const {
    return place_ + ", message " + std::to_string(number);
  }

  std::shared_ptr<Bag> bag_;
  Topic topic_;
  ros::Kind kind_;
  std::string place_;
  MessageCursor cursor_;
  std::size_t count_ = 0;
};

}  // namespace plait::recordings

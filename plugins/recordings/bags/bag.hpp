// Files of messages by topic: ROS 1 bags, ROS 2 bags and MCAP.
#pragma once

#include <filesystem>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <plait/time.hpp>

#include "plugins/common/ros/wire.hpp"
#include "plugins/common/source/notes.hpp"

namespace plait::recordings {

struct Topic {
  std::string name;
  std::string type;
  ros::Encoding encoding = ros::Encoding::other;
  std::uint64_t count = 0;
  Stamp last_log_ns = stamp_start;  ///< No message was logged later.
};

struct BagMessage {
  Stamp log_ns = 0;  ///< When the recorder got it.
  std::string_view bytes;
  std::shared_ptr<const void> owner{};
};

/// Gives the next message, or nothing at the end.
using MessageCursor = std::function<std::optional<BagMessage>()>;

/// Only reads. Faults are InputErrors that name the file, and what is lost gets a warning.
class Bag {
 public:
  Bag() = default;
  Bag(const Bag&) = delete;
  Bag& operator=(const Bag&) = delete;
  virtual ~Bag() = default;

  const std::vector<Topic>& topics() const { return topics_; }
  Stamp first_log_ns() const { return first_log_ns_; }

  /// One topic's messages by their log time. Each cursor goes at its own pace, so none has to
  /// hold messages back for another. It refers to the bag.
  virtual MessageCursor read(std::size_t topic) = 0;

  /// All messages in one pass, about in order.
  virtual void visit(const std::function<void(std::size_t topic, const BagMessage&)>& take) = 0;

 protected:
  /// The index of the topic, which is added if it is new.
  std::size_t find_or_add(const Topic& topic);

  std::vector<Topic> topics_;
  Stamp first_log_ns_ = stamp_end;
};

/// The bag files at a path: itself, or those in it.
std::vector<std::filesystem::path> bag_files(const std::filesystem::path& path);

/// Several files read as one.
std::unique_ptr<Bag> open_bag(const std::vector<std::filesystem::path>& files, const Notes& notes);

}  // namespace plait::recordings

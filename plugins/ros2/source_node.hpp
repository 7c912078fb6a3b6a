#pragma once

#include <optional>

#include <plait/live.hpp>
#include <plait/plait.hpp>

#include "plugins/common/source/imu_units.hpp"
#include "plugins/common/source/sequencer.hpp"
#include "plugins/ros2/topic_survey.hpp"

namespace plait::ros2 {

class SourceNode {
 public:
  static constexpr About about{"source", Role::source, "Subscribes to the sensor topics of ROS 2"};

  void declare(Declaration& node);
  void start(Context& context);
  void process(Context& context);

 private:
  enum class Quality { automatic, sensor_data };

  struct Feed {
    std::string output;
    const OutputPort* port;
    TopicInfo topic;
    bool is_silent = false;
  };

  std::map<std::string, const OutputPort*> sensors() const;
  RigModel with_users_rig(RigModel rig) const;
  void take(Received message);
  void emit(const Feed& feed, const std::string& bytes, Stamp stamp_ns);
  void report(const Context& context);

  SourceOutputs ports_;
  Network network_;
  StreamChoice choice_;
  ImuUnits imu_units_;
  Quality quality_ = Quality::automatic;
  std::string rig_file_;
  double wait_ = 30;
  double window_ = 0.25;
  double timeout_ = 1.5;
  double to_ = 0;
  double stop_after_ = 0;

  std::optional<Live> live_;
  std::optional<Notes> notes_;
  std::optional<Participant> participant_;
  std::optional<Sequencer> sequencer_;
  LengthUnit lidar_unit_ = LengthUnit::m;
  std::optional<PointDecoder> decoder_;
  std::optional<ImuScale> imu_scale_;
  std::vector<Feed> feeds_;
  RigModel rig_;
  std::deque<Received> early_;
  bool has_begun_ = false;
  Stamp shift_ns_ = 0;
  std::optional<Stamp> first_ns_;
  bool is_past_end_ = false;
  std::optional<Clock::time_point> heard_at_;
  Clock::time_point oldest_emitted_;
};

}  // namespace plait::ros2

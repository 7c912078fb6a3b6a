#include "plugins/ros2/source_node.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/rig_file.hpp"

namespace plait::ros2 {
namespace {

Stamp nanoseconds_of(Clock::time_point time) {
  return std::chrono::nanoseconds(time.time_since_epoch()).count();
}
Clock::duration duration_of(double seconds) {
  return std::chrono::nanoseconds(to_nanoseconds(seconds));
}

/// What a rig lacks for a sensor, or nothing.
std::string lack_of(const RigModel& rig, const std::string& frame) {
  if (!rig.T_body(frame))
    return fmt::format("nothing says where '{}' is from '{}'; publish /tf_static, or give --rig",
                       frame, rig.body);
  if (frame.starts_with("camera") && !rig.cameras.contains(frame))
    return fmt::format(
        "nothing gives the intrinsics of '{}'; publish its camera_info, or give --rig", frame);
  return "";
}

}  // namespace

void SourceNode::declare(Declaration& node) {
  ports_.declare(node);
  network_.declare(node);
  choice_.declare(node, {"lidar", "camera", "camera_right", "imu", "gnss", "wheel"});
  imu_units_.declare(node);
  declare_lidar_unit(node, lidar_unit_);
  node.choice(quality_, "qos",
              "Whether to be reliable where the publisher is, or always best effort",
              {"auto", "sensor_data"});
  node.path(rig_file_, "rig", "A rig file to lay over /tf_static and the camera infos");
  node.param(wait_, "wait", "How long to wait for the topics at the start",
             {.unit = "s", .min = 0, .max = 1e6});
  node.param(window_, "window", "How late a message may be, against its own stream or another",
             {.unit = "s", .min = 0, .max = 60});
  node.param(timeout_, "timeout", "Nothing waits for a sensor that is silent for this long",
             {.unit = "s", .min = 0.01, .max = 3600});
  node.param(to_, "to", "Stop this long after the first measurement; 0 runs until Ctrl-C",
             {.unit = "s", .min = 0});
  node.param(stop_after_, "stop_after_silence",
             "Stop once all sensors are silent for this long; 0 goes on",
             {.unit = "s", .min = 0, .max = 1e6});
}

std::map<std::string, const OutputPort*> SourceNode::sensors() const {
  return {
      {"lidar", &ports_.lidar}, {"camera", &ports_.camera}, {"camera_right", &ports_.camera_right},
      {"imu", &ports_.imu},     {"gnss", &ports_.gnss},     {"wheel", &ports_.wheel}};
}

RigModel SourceNode::with_users_rig(RigModel rig) const {
  if (!rig_file_.empty()) apply_rig_file(rig_file_, rig);
  return rig;
}

void SourceNode::start(Context& context) {
  live_.emplace(context);
  notes_.emplace(context);
  with_users_rig({"body"});  // Its faults are told before the wait.
  ports_.truth.set_absent("live topics have none");
  ports_.gimbal.set_absent("ROS has no message for it");
  Participant& participant = participant_.emplace(network_);
  std::vector<std::string> outputs;
  for (const auto& [output, port] : sensors()) {
    if (port->is_wired()) outputs.push_back(output);
  }
  context.info("looking for topics in " + participant.where());
  std::map<std::string, TopicInfo> chosen =
      choose_topics(participant, outputs, choice_, duration_of(wait_));
  for (auto& [output, topic] : chosen) {
    if (quality_ == Quality::sensor_data) topic.is_reliable = false;
    topic.is_latched = false;
    participant.subscribe(topic);
    context.info(fmt::format("{} is {}", output, topic.name));
  }
  const auto is_enough = [&](const RigModel& heard) {
    const RigModel rig = with_users_rig(heard);
    return !ports_.rig.is_wired() || std::ranges::all_of(chosen, [&](const auto& entry) {
      return lack_of(rig, entry.first).empty();
    });
  };
  rig_ = with_users_rig(
      listen_for_rig(participant, chosen, duration_of(wait_), is_enough, early_, *notes_));
  if (chosen.contains("gnss") && !rig_.T_body("gnss")) rig_.T_body_frames["gnss"] = SE3();

  for (const auto& [output, port] : sensors()) {
    if (!chosen.contains(output)) {
      port->set_absent(
          fmt::format("nothing publishes one in {}; the parameters 'wait', 'domain' and "
                      "'interface' say how to look",
                      participant.where()));
    } else if (const std::string lack = lack_of(rig_, output);
               !lack.empty() && ports_.rig.is_wired()) {
      port->set_absent(lack);
      context.warn(lack);
      participant.unsubscribe(chosen.at(output).name);
    } else {
      feeds_.push_back({output, port, chosen.at(output)});
    }
  }
  if (chosen.contains("lidar")) decoder_.emplace(chosen.at("lidar").name, context, lidar_unit_);
  sequencer_.emplace(feeds_.size(), to_nanoseconds(window_), to_nanoseconds(timeout_));
}

void SourceNode::process(Context& context) {
  std::deque<Received> messages = std::exchange(early_, {});
  if (!std::exchange(has_begun_, true)) {
    ports_.rig.emit(stamp_start, rig_.to_message(ports_.rig));
    ports_.rig.close();
  } else {
    messages = participant_->receive(std::chrono::milliseconds(20));
  }
  for (Received& message : messages) take(std::move(message));
  oldest_emitted_ = Clock::now();
  const bool is_over =
      is_past_end_ || feeds_.empty() ||
      (stop_after_ > 0 && heard_at_ && Clock::now() - *heard_at_ > duration_of(stop_after_));
  sequencer_->release(is_over ? stamp_end : nanoseconds_of(Clock::now()));
  live_->set_age(Clock::now() - oldest_emitted_);
  report(context);
  if (is_over) context.done();
}

void SourceNode::take(Received message) {
  for (std::size_t i = 0; i < feeds_.size(); ++i) {
    const Feed& feed = feeds_[i];
    if (feed.topic.name != message.topic) continue;
    heard_at_ = message.time;
    const auto guarded = [this, &feed](const auto& call) {
      try {
        call();
      } catch (const InputError& error) {
        notes_->warn(fmt::format("{}: {}", feed.topic.name, error.what()));
        live_->count_drops(feed.output + ": unreadable");
      }
    };
    guarded([&] {
      ros::Reader body(message.bytes, ros::Encoding::cdr);
      const Stamp stamp_ns =
          saturating_add(ros::read_header(body).stamp_ns, rig_.time_offset_ns(feed.output));
      auto later = [this, &feed, guarded, time = message.time,
                    bytes = std::move(message.bytes)](Stamp final_ns) {
        oldest_emitted_ = std::min(oldest_emitted_, time);
        guarded([&] { emit(feed, bytes, final_ns); });
      };
      if (sequencer_->add(i, stamp_ns, nanoseconds_of(message.time), std::move(later))) return;
      live_->count_drops(feed.output + ": late");
      notes_->warn(
          fmt::format("{} has messages that repeat a stamp, lie far ahead or come more than {} s "
                      "late; they are "
                      "dropped and counted. If most do, "
                      "widen 'window', or give the sensor's time offset in the rig",
                      feed.topic.name, window_));
    });
    return;
  }
}

void SourceNode::emit(const Feed& feed, const std::string& bytes, Stamp stamp_ns) {
  first_ns_ = first_ns_.value_or(stamp_ns);
  if (to_ > 0 && stamp_ns > saturating_add(*first_ns_, to_nanoseconds(to_))) {
    is_past_end_ = true;
    return;
  }
  const ros::Kind kind = ros::kind_of(feed.topic.type);
  ros::Reader body(bytes, ros::Encoding::cdr);
  const ros::Header header = ros::read_header(body);
  if (feed.port == &ports_.lidar) {
    ports_.lidar.emit(
        stamp_ns, decoder_->decode(ros::Points(kind, body).records, header.stamp_ns, ports_.lidar));
  } else if (feed.port == &ports_.imu) {
    const Imu imu = ros::read_imu(body);
    if (!imu_scale_) imu_scale_ = imu_units_.infer({&imu, 1}, feed.topic.name, *notes_);
    ports_.imu.emit(stamp_ns, (*imu_scale_)(imu));
  } else if (feed.port == &ports_.gnss) {
    if (const std::optional<Gnss> fix = ros::read_fix(body)) ports_.gnss.emit(stamp_ns, *fix);
  } else if (feed.port == &ports_.wheel) {
    ports_.wheel.emit(stamp_ns, ros::read_twist(body));
  } else {
    const Output<Image>& port = feed.port == &ports_.camera ? ports_.camera : ports_.camera_right;
    port.emit(stamp_ns, ros::read_image(kind, body, port, feed.output));
  }
}

void SourceNode::report(const Context& context) {
  const std::map<std::string, std::uint64_t> losses = participant_->take_losses();
  for (std::size_t i = 0; i < feeds_.size(); ++i) {
    Feed& feed = feeds_[i];
    feed.port->advance(sequencer_->bound_ns(i));
    if (losses.contains(feed.topic.name))
      live_->count_drops(feed.output + ": lost", losses.at(feed.topic.name));
    const int publishers = participant_->published().at(feed.topic.name).publishers;
    if (std::exchange(feed.topic.publishers, publishers) != publishers)
      context.info(feed.topic.name + " has a new publisher");
    if (std::exchange(feed.is_silent, sequencer_->is_silent(i)) == sequencer_->is_silent(i))
      continue;
    feed.is_silent ? context.warn(feed.topic.name + " is silent; going on without it")
                   : context.info(feed.topic.name + " is back");
  }
  if (std::exchange(shift_ns_, sequencer_->shift_ns()) != sequencer_->shift_ns())
    context.warn(
        fmt::format("the sensors' clock jumped back; {} s is added to their stamps from here on",
                    format_stamp(shift_ns_)));
}

}  // namespace plait::ros2

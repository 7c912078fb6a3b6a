#include "plugins/ros2/topic_survey.hpp"

#include <thread>

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/common/rig/rig_file.hpp"

namespace plait::ros2 {
namespace {

using namespace std::chrono_literals;
using ros::Kind;

bool fits(const std::string& output, const TopicInfo& topic, bool is_named) {
  const Kind kind = ros::kind_of(topic.type);
  if (output == "lidar")
    return kind == Kind::point_cloud || kind == Kind::livox_cloud || kind == Kind::laser_scan;
  if (output.starts_with("camera"))
    return (kind == Kind::image || kind == Kind::compressed_image) &&
           (is_named || topic.name.find("epth") == std::string::npos);
  if (output == "wheel")
    return kind == Kind::odometry && (is_named || !(ros::sounds_like_truth(topic.name) ||
                                                    topic.name.ends_with("plait/odometry")));
  return kind == (output == "imu" ? Kind::imu : Kind::fix);
}

std::vector<std::string> candidates_for(const std::string& output,
                                        const std::map<std::string, TopicInfo>& all,
                                        bool is_named) {
  std::vector<std::string> names;
  for (const auto& [name, topic] : all) {
    if (fits(output, topic, is_named)) names.push_back(name);
  }
  // A driver offers the same measurements in lesser forms too.
  const auto is_lesser = [&](const std::string& name) {
    return ros::kind_of(all.at(name).type) == Kind::laser_scan ||
           ros::kind_of(all.at(name).type) == Kind::compressed_image;
  };
  if (!is_named && !std::ranges::all_of(names, is_lesser)) std::erase_if(names, is_lesser);
  return names;
}

/// Gathers what the topics say of the rig.
class RigListener {
 public:
  RigListener(Participant& participant, const std::map<std::string, TopicInfo>& chosen)
      : participant_(participant), chosen_(chosen) {}
  RigListener(const RigListener&) = delete;
  RigListener& operator=(const RigListener&) = delete;
  ~RigListener() {
    for (const std::string& topic : extras_) participant_.unsubscribe(topic);
  }

  void subscribe_to_new() {
    for (const auto& [name, topic] : participant_.published()) {
      const Kind kind = ros::kind_of(topic.type);
      if ((kind == Kind::transforms || kind == Kind::camera_info || name.ends_with(rig_topic)) &&
          extras_.insert(name).second)
        participant_.subscribe(topic);
    }
  }

  void read(const Received& message) {
    const Kind kind = ros::kind_of(participant_.published().at(message.topic).type);
    ros::Reader body(message.bytes, ros::Encoding::cdr);
    if (kind == Kind::transforms) return tree_.add(body, message.topic.ends_with("tf_static"));
    if (kind == Kind::other) {
      Faults faults;
      RigModel rig;
      apply_rig(parse_json_text(body.text(), message.topic, faults), rig, faults,
                RigReferences::refused);
      faults.throw_if_any();
      whole_ = rig;
      return;
    }
    const ros::Header header = ros::read_header(body);
    if (kind == Kind::camera_info) infos_[message.topic] = ros::read_camera_info(body);
    for (const auto& [output, topic] : chosen_) {
      if (topic.name == message.topic)
        frames_[output] = kind == Kind::odometry ? std::string(body.text()) : header.frame;
    }
  }

  bool is_extra(const std::string& topic) const { return extras_.contains(topic); }
  bool has_heard() const { return !frames_.empty(); }

  /// Another Plait publishes all of its rig.
  bool awaits_whole() const {
    return !whole_ && std::ranges::any_of(extras_, [](const std::string& topic) {
      return topic.ends_with(rig_topic);
    });
  }

  RigModel rig() const {
    if (whole_) return *whole_;
    std::map<std::string, std::string> frames = frames_;
    for (const auto& [output, topic] : chosen_) frames.try_emplace(output);
    RigModel rig = ros::place_sensors(tree_, frames);
    std::vector<std::string> names;
    for (const auto& [name, info] : infos_) names.push_back(name);
    for (const std::string frame : {"camera", "camera_right"}) {
      const auto index = chosen_.contains(frame)
                             ? ros::find_camera_info(chosen_.at(frame).name, names)
                             : std::nullopt;
      if (index) ros::add_camera(rig, frame, chosen_.at(frame).name, infos_.at(names[*index]));
    }
    return rig;
  }

 private:
  Participant& participant_;
  const std::map<std::string, TopicInfo>& chosen_;
  std::set<std::string> extras_;
  ros::FrameTree tree_;
  std::map<std::string, ros::CameraInfo> infos_;
  std::map<std::string, std::string> frames_;
  std::optional<RigModel> whole_;
};

}  // namespace

std::map<std::string, TopicInfo> choose_topics(Participant& participant,
                                               const std::vector<std::string>& outputs,
                                               const StreamChoice& choice,
                                               Clock::duration patience) {
  // Once one fits, the other programs get this long to be heard.
  constexpr Clock::duration settling = 1s;
  const Clock::time_point deadline = Clock::now() + patience;
  for (Clock::time_point until = deadline; Clock::now() < until;
       std::this_thread::sleep_for(20ms)) {
    bool has_any = false;
    bool lacks_named = false;
    bool is_open = false;
    for (const std::string& output : outputs) {
      const std::string& wanted = choice.wanted(output);
      const std::vector<std::string> names =
          candidates_for(output, participant.published(), !wanted.empty());
      has_any = has_any || (wanted != "none" && !names.empty());
      is_open = is_open || wanted.empty();
      lacks_named = lacks_named || (!wanted.empty() && wanted != "none" &&
                                    std::ranges::none_of(names, [&](const std::string& name) {
                                      return name.find(wanted) <= 1;
                                    }));
    }
    if (has_any && !lacks_named) until = std::min(until, Clock::now() + (is_open ? settling : 0s));
  }
  std::map<std::string, TopicInfo> chosen;
  const std::map<std::string, TopicInfo>& all = participant.published();
  for (const std::string& output : outputs) {
    const std::vector<std::string> names =
        candidates_for(output, all, !choice.wanted(output).empty());
    if (const auto index = choice.choose(output, names, "ROS 2 " + participant.where()))
      chosen[output] = all.at(names[*index]);
  }
  return chosen;
}

RigModel listen_for_rig(Participant& participant, const std::map<std::string, TopicInfo>& chosen,
                        Clock::duration patience,
                        const std::function<bool(const RigModel&)>& is_enough,
                        std::deque<Received>& early, const Notes& notes) {
  RigListener listener(participant, chosen);
  for (Clock::time_point until = Clock::now() + patience; Clock::now() < until;) {
    listener.subscribe_to_new();
    if (!listener.awaits_whole() && is_enough(listener.rig())) break;
    for (Received& message : participant.receive(10ms)) {
      try {
        listener.read(message);
      } catch (const InputError& error) {
        notes.warn(fmt::format("{}: {}", message.topic, error.what()));
      }
      if (!listener.is_extra(message.topic)) early.push_back(std::move(message));
    }
    if (listener.has_heard()) until = std::min(until, Clock::now() + 2s);
  }
  return listener.rig();
}

}  // namespace plait::ros2

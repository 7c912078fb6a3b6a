#include "plugins/recordings/bags/bag_rig.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/common/rig/rig_file.hpp"
#include "plugins/common/ros/frames.hpp"

namespace plait::recordings {
namespace {

/// Of /tf, only the first seconds are read.
void read_transforms(TopicReader reader, ros::FrameTree& tree) {
  constexpr Stamp listen_ns = 3'000'000'000;
  const bool is_static = reader.topic().name.ends_with("tf_static");
  std::optional<Stamp> first_ns;
  while (const std::optional<RosMessage> message = reader.next()) {
    if (!is_static &&
        message->stamp_ns - *(first_ns = first_ns.value_or(message->stamp_ns)) > listen_ns)
      break;
    reader.decode(*message, [&](ros::Reader& body) { tree.add(body, is_static); });
  }
}

void add_cameras(const std::shared_ptr<Bag>& bag, const std::string& bag_name,
                 const std::map<std::string, ChosenTopic>& chosen, RigModel& rig) {
  std::vector<std::size_t> indices;
  std::vector<std::string> names;
  for (std::size_t i = 0; i < bag->topics().size(); ++i) {
    if (kind_of(bag->topics()[i]) != ros::Kind::camera_info || bag->topics()[i].count == 0)
      continue;
    indices.push_back(i);
    names.push_back(bag->topics()[i].name);
  }
  for (const std::string frame : {"camera", "camera_right"}) {
    if (!chosen.contains(frame)) continue;
    const std::string images = bag->topics()[chosen.at(frame).index].name;
    const std::optional<std::size_t> found = ros::find_camera_info(images, names);
    if (!found) continue;
    TopicReader reader(bag, indices[*found], bag_name);
    if (const std::optional<RosMessage> first = reader.next())
      ros::add_camera(rig, frame, images, reader.decode(*first, &ros::read_camera_info));
  }
}

std::optional<RigModel> recorded_rig(Bag& bag, const std::string& bag_name) {
  const auto topic = std::ranges::find(bag.topics(), rig_file_type, &Topic::type);
  const auto message = topic != bag.topics().end()
                           ? bag.read(static_cast<std::size_t>(topic - bag.topics().begin()))()
                           : std::nullopt;
  if (!message) return std::nullopt;
  Faults faults;
  RigModel rig;
  apply_rig(parse_json_text(message->bytes, bag_name + ": " + topic->name, faults), rig, faults,
            RigReferences::refused);
  faults.throw_if_any();
  return rig;
}

}  // namespace

RigModel read_bag_rig(const std::shared_ptr<Bag>& bag, const std::string& bag_name,
                      const std::map<std::string, ChosenTopic>& chosen, const Notes& notes) {
  if (std::optional<RigModel> rig = recorded_rig(*bag, bag_name)) return *rig;
  // The user's rig file may well have what a faulty message lacks.
  const auto attempt = [&](const auto& read) {
    try {
      read();
    } catch (const InputError& error) {
      notes.warn(error.what());
    }
  };
  ros::FrameTree tree;
  for (std::size_t i = 0; i < bag->topics().size() && chosen.size() > 1; ++i) {
    if (kind_of(bag->topics()[i]) == ros::Kind::transforms)
      attempt([&] { read_transforms(TopicReader(bag, i, bag_name), tree); });
  }
  std::map<std::string, std::string> frames;
  for (const auto& [output, topic] : chosen) frames[output] = topic.frame;
  RigModel rig = ros::place_sensors(tree, frames);
  attempt([&] { add_cameras(bag, bag_name, chosen, rig); });
  if (rig.T_body("base")) rig.move_body("base");
  return rig;
}

}  // namespace plait::recordings

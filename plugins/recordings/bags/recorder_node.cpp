#include "plugins/recordings/bags/recorder_node.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/rig_file.hpp"
#include "plugins/common/ros/frames.hpp"
#include "plugins/recordings/bags/bag_rig.hpp"
#include "plugins/recordings/bags/formats.hpp"

namespace plait::recordings {

void RecorderNode::declare(Declaration& node) {
  node.input(streams_, "streams",
             "NODE.OUTPUT becomes the topic /NODE/OUTPUT, and input.OUTPUT just /OUTPUT",
             {.many = true});
  node.param(name_, "name", "Names the file NAME.mcap");
  node.choice(compression_, "compression", "Of the file's chunks", {"none", "lz4", "zstd"});
}

void RecorderNode::start(Context& context) {
  writer_.emplace(context.result_path(name_ + ".mcap"),
                  std::array{"", "lz4", "zstd"}.at(static_cast<std::size_t>(compression_)));
  for (std::size_t edge = 0; edge < streams_.edge_count(); ++edge)
    topics_.push_back(ros::topic_of(streams_.edge_name(edge)));
}

void RecorderNode::process(Context& context) {
  for (std::size_t edge = 0; edge < topics_.size(); ++edge) {
    for (const auto sample : streams_.samples(edge)) waiting_.emplace_back(edge, sample.keep());
  }
  if (context.stamp_ns() != stamp_start) write_waiting(context.stamp_ns());
}

void RecorderNode::finish(Context& /*context*/) {
  write_waiting(0);
  writer_->close();
}

void RecorderNode::write_waiting(Stamp stamp_ns) {
  for (const auto& [edge, payload] : std::exchange(waiting_, {})) {
    const plait_message& message = *payload.message();
    const std::string type = fmt::format("{}/{}", message.type.name, message.type.version);
    if (type == fmt::format("{}/{}", Rig::type.name, Rig::type.version)) {
      write_rig(topics_[edge], stamp_ns, *static_cast<const Rig*>(message.data));
    } else if (const std::optional<ros::Encoded> encoded = ros::encode(message, stamp_ns)) {
      write(topics_[edge], stamp_ns, *encoded);
    } else if (stamp_ns >= 0) {
      write({topics_[edge], std::string(payload_encoding), type}, stamp_ns,
            {static_cast<const char*>(message.data), message.size});
    } else {
      throw InputError(fmt::format("MCAP cannot hold the stamp {} of a {}, as it is negative",
                                   format_stamp(stamp_ns), type));
    }
  }
}

void RecorderNode::write(const McapWriter::Channel& channel, Stamp stamp_ns,
                         std::string_view bytes) {
  if (!channels_.contains(channel.topic)) channels_[channel.topic] = writer_->add_channel(channel);
  writer_->write(channels_.at(channel.topic), stamp_ns, bytes);
}

void RecorderNode::write(const std::string& topic, Stamp stamp_ns, const ros::Encoded& message) {
  write({topic, "cdr", message.type, "ros2msg",
         channels_.contains(topic) ? "" : ros::definition_of(message.type)},
        stamp_ns, message.bytes);
}

/// Ours holds all of it. The transforms and camera infos are for other programs.
void RecorderNode::write_rig(const std::string& topic, Stamp stamp_ns, const Rig& rig) {
  RigModel model = RigModel::of(rig);
  model.time_offsets_ns.clear();  // They are in the stamps by now.
  write({topic, "json", rig_file_type, "jsonschema", R"({"type":"object"})"}, stamp_ns,
        to_rig_file(model, RigLayout::exact));
  write("/tf_static", stamp_ns, ros::encode_transforms(rig, stamp_ns));
  for (const Rig::CameraEntry& camera : rig.cameras)
    write(fmt::format("/{}/camera_info", camera.frame.view()), stamp_ns,
          ros::encode_camera_info(camera, stamp_ns));
}

}  // namespace plait::recordings

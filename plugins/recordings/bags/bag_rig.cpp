#include "plugins/recordings/bags/bag_rig.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/common/rig/rig_file.hpp"

namespace plait::recordings {
namespace {

/// The fixed transforms of a bag.
class FrameTree {
 public:
  /// Those of /tf count if they are repeated unchanged during its first seconds, as old static
  /// publishers do it, and do not hang on the world.
  void add(TopicReader reader) {
    constexpr Stamp listen_ns = 3'000'000'000;
    const bool is_static = reader.topic().name.ends_with("tf_static");
    std::map<std::string, Edge> seen;
    std::optional<Stamp> first_ns;
    while (const std::optional<RosMessage> message = reader.next()) {
      if (!is_static &&
          message->stamp_ns - *(first_ns = first_ns.value_or(message->stamp_ns)) > listen_ns)
        break;
      reader.decode(*message, [&](ros::Reader& body) { read_edges(body, seen); });
    }
    for (const auto& [child, edge] : seen) {
      const bool is_world = edge.parent.ends_with("odom") || edge.parent.ends_with("map") ||
                            edge.parent.ends_with("world");
      if (is_static ||
          (edge.repeats > 0 && !edge.has_moved && !is_world && !edges_.contains(child)))
        edges_[child] = edge;
    }
  }

  std::optional<SE3> T_a_b(const std::string& a, const std::string& b) const {
    const auto [root_of_a, T_root_a] = from_root(a);
    const auto [root_of_b, T_root_b] = from_root(b);
    return root_of_a == root_of_b && !a.empty() ? std::optional(T_root_a.inverse() * T_root_b)
                                                : std::nullopt;
  }

 private:
  struct Edge {
    std::string parent;
    SE3 T_parent_child;
    int repeats = 0;
    bool has_moved = false;
  };

  static void read_edges(ros::Reader& body, std::map<std::string, Edge>& seen) {
    for (std::size_t left = body.count(64); left > 0; --left) {
      const std::string parent = ros::read_header(body).frame;
      const ros::Placed placed = ros::read_pose(ros::Kind::transform, body);
      Edge edge{parent, placed.pose};
      if (const auto before = seen.find(placed.child); before != seen.end()) {
        edge.repeats = 1;
        edge.has_moved =
            before->second.has_moved ||
            (before->second.T_parent_child.inverse() * placed.pose).log().norm() > 1e-9;
      }
      seen[placed.child] = edge;
    }
  }

  std::pair<std::string, SE3> from_root(std::string frame) const {
    SE3 T_root_frame;
    // No chain is longer than all edges, unless it is a loop.
    for (std::size_t steps = 0; steps < edges_.size() && edges_.contains(frame); ++steps) {
      T_root_frame = edges_.at(frame).T_parent_child * T_root_frame;
      frame = edges_.at(frame).parent;
    }
    return {frame, T_root_frame};
  }

  std::map<std::string, Edge> edges_;
};

/// By ROS's convention it is beside the images, or beside the topic that they are a variant of.
std::optional<ros::CameraInfo> find_camera_info(const std::shared_ptr<Bag>& bag,
                                                const std::string& bag_name,
                                                const std::string& images) {
  std::optional<std::size_t> best;
  std::size_t longest = 0;
  for (std::size_t i = 0; i < bag->topics().size(); ++i) {
    const Topic& topic = bag->topics()[i];
    const std::string space = topic.name.substr(0, topic.name.rfind('/') + 1);
    if (kind_of(topic) != ros::Kind::camera_info || topic.count == 0 ||
        !(images + "/").starts_with(space) || space.size() < longest)
      continue;
    std::tie(best, longest) = std::pair(i, space.size());
  }
  if (!best) return std::nullopt;
  TopicReader reader(bag, *best, bag_name);
  const std::optional<RosMessage> first = reader.next();
  return first ? std::optional(reader.decode(*first, &ros::read_camera_info)) : std::nullopt;
}

void add_cameras(const std::shared_ptr<Bag>& bag, const std::string& bag_name,
                 const std::map<std::string, ChosenTopic>& chosen, RigModel& rig) {
  for (const std::string frame : {"camera", "camera_right"}) {
    if (!chosen.contains(frame)) continue;
    const std::string images = bag->topics()[chosen.at(frame).index].name;
    const std::optional<ros::CameraInfo> info = find_camera_info(bag, bag_name, images);
    if (!info) continue;
    const bool is_rectified =
        images.find("rect") != std::string::npos && images.find("unrect") == std::string::npos;
    rig.cameras[frame] = is_rectified ? info->rectified : info->raw;
    const SE3 T_optical_image(
        is_rectified ? info->R_rectified_raw.conjugate() : Quaternion::Identity(), Vector3::Zero());
    if (rig.T_body_frames.contains(frame))
      rig.T_body_frames[frame] = rig.T_body_frames[frame] * T_optical_image;
    if (frame == rig.body) {
      for (auto& [other, T] : rig.T_body_frames) T = T_optical_image.inverse() * T;
    }
    // A rectified right camera often bears the left one's frame, and has its place in its
    // projection.
    if (frame == "camera_right" && is_rectified && info->baseline != 0 && rig.T_body("camera"))
      rig.T_body_frames[frame] =
          *rig.T_body("camera") * SE3(Quaternion::Identity(), {info->baseline, 0, 0});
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
  FrameTree tree;
  for (std::size_t i = 0; i < bag->topics().size() && chosen.size() > 1; ++i) {
    if (kind_of(bag->topics()[i]) == ros::Kind::transforms)
      attempt([&] { tree.add(TopicReader(bag, i, bag_name)); });
  }
  RigModel rig{"body"};
  for (const char* output : {"gnss", "wheel", "camera", "imu", "lidar"}) {
    if (chosen.contains(output)) rig.body = output;
  }
  for (const auto& [output, topic] : chosen) {
    if (output == rig.body || !chosen.contains(rig.body)) continue;
    if (const auto T = tree.T_a_b(chosen.at(rig.body).frame, topic.frame))
      rig.T_body_frames[output == "truth" ? "base" : output] = *T;
  }
  attempt([&] { add_cameras(bag, bag_name, chosen, rig); });
  if (rig.T_body("base")) rig.move_body("base");
  return rig;
}

}  // namespace plait::recordings

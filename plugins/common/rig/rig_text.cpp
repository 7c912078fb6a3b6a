// Writes rig files.

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/common/rig/rig_file.hpp"

namespace plait {
namespace {

std::string link_text(const std::string& parent, const std::string& child, const SE3& T) {
  const Vector3& t = T.translation();
  const Quaternion& q = T.rotation();
  return fmt::format(R"({{ "parent": {}, "child": {}, "translation": [{}, {}, {}],)"
                     "\n      "
                     R"("quaternion": {{ "w": {}, "x": {}, "y": {}, "z": {} }} }})",
                     json_text(parent), json_text(child), t.x(), t.y(), t.z(), q.w(), q.x(), q.y(),
                     q.z());
}

std::string entry_text(const Camera& camera) {
  const bool is_fisheye = camera.lens == Lens::equidistant;
  return fmt::format(
      R"({{ {}"fx": {}, "fy": {}, "cx": {}, "cy": {},)"
      "\n      "
      R"("lens": "{}", "distortion": [{}] }})",
      camera.width != 0 ? fmt::format(R"("width": {}, "height": {}, )", camera.width, camera.height)
                        : "",
      camera.fx, camera.fy, camera.cx, camera.cy, is_fisheye ? "equidistant" : "radial_tangential",
      fmt::join(camera.distortion.begin(), camera.distortion.begin() + (is_fisheye ? 4 : 8), ", "));
}

std::string entry_text(const ImuNoise& noise) {
  return fmt::format(
      R"({{ "gyro_noise": {}, "accel_noise": {}, "gyro_bias_walk": {}, "accel_bias_walk": {} }})",
      noise.gyro_noise, noise.accel_noise, noise.gyro_bias_walk, noise.accel_bias_walk);
}

std::string entry_text(Stamp offset_ns) { return format_stamp(offset_ns); }

template <class Value>
void add_section(std::string& text, const char* key, const std::map<std::string, Value>& entries) {
  std::vector<std::string> lines;
  lines.reserve(entries.size());
  for (const auto& [frame, value] : entries)
    lines.push_back(json_text(frame) + ": " + entry_text(value));
  if (!lines.empty())
    text += fmt::format(",\n  \"{}\": {{\n    {}\n  }}", key, fmt::join(lines, ",\n    "));
}

}  // namespace

std::string to_rig_file(const RigModel& rig, RigLayout layout) {
  const bool is_exact = layout == RigLayout::exact;
  // A file of two sensors is meant to be laid over a larger rig, whose body and cameras must stay
  // where they are. So it names no body, and the camera is the parent.
  std::string text = "{\n  \"plait_rig\": 1";
  if (is_exact || rig.T_body_frames.size() != 1) text += ",\n  \"body\": " + json_text(rig.body);
  RigModel hung = rig;
  if (!is_exact && hung.T_body("camera")) hung.move_body("camera");
  std::vector<std::string> links;
  links.reserve(hung.T_body_frames.size());
  for (const auto& [frame, T] : hung.T_body_frames) links.push_back(link_text(hung.body, frame, T));
  text += fmt::format(",\n  \"transforms\": [\n    {}\n  ]", fmt::join(links, ",\n    "));
  add_section(text, "cameras", rig.cameras);
  add_section(text, "imus", rig.imus);
  add_section(text, "time_offsets", rig.time_offsets_ns);
  return text + "\n}\n";
}

}  // namespace plait

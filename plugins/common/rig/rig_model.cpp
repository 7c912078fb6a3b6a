#include "plugins/common/rig/rig_model.hpp"

namespace plait {
namespace {

/// Allows for values typed with two decimals.
constexpr double rounding = 0.03;

}  // namespace

std::optional<SE3> RigModel::T_body(const std::string& frame) const {
  if (frame == body) return SE3();
  const auto found = T_body_frames.find(frame);
  return found != T_body_frames.end() ? std::optional(found->second) : std::nullopt;
}

Stamp RigModel::time_offset_ns(const std::string& frame) const {
  const auto found = time_offsets_ns.find(frame);
  return found != time_offsets_ns.end() ? found->second : 0;
}

void RigModel::move_body(const std::string& frame) {
  if (frame == body) return;
  const SE3 T_new_old = T_body_frames.at(frame).inverse();
  T_body_frames.erase(frame);
  T_body_frames[body] = SE3();
  for (auto& [name, T_body_frame] : T_body_frames) T_body_frame = T_new_old * T_body_frame;
  body = frame;
}

void RigModel::place(const std::string& a, const std::string& b, const SE3& T_a_b) {
  const std::string usual_body = body;
  move_body(a);
  if (b == "camera" && a != "camera_right" && T_body("camera_right"))
    T_body_frames["camera_right"] = T_a_b * T_body(b)->inverse() * *T_body("camera_right");
  T_body_frames[b] = T_a_b;
  move_body(usual_body);
}

RigModel RigModel::of(const Rig& rig) {
  RigModel model{rig.body.str()};
  for (const auto& [frame, T_body_frame, offset_ns] : rig.frames) {
    if (frame != rig.body) model.T_body_frames[frame.str()] = unpack(T_body_frame);
    if (offset_ns != 0) model.time_offsets_ns[frame.str()] = offset_ns;
  }
  for (const auto& [frame, camera] : rig.cameras) model.cameras[frame.str()] = camera;
  for (const auto& [frame, noise] : rig.imus) model.imus[frame.str()] = noise;
  return model;
}

Ref<Rig> RigModel::to_message(const Output<Rig>& output) const {
  Ref<Rig> rig = output.make(sized(&Rig::frames, T_body_frames.size() + 1),
                             sized(&Rig::cameras, cameras.size()), sized(&Rig::imus, imus.size()));
  rig->body = Name(body);
  Rig::FrameEntry* frame = rig->frames.begin();
  *frame++ = {Name(body), pack(SE3()), time_offset_ns(body)};
  for (const auto& [name, T] : T_body_frames)
    *frame++ = {Name(name), pack(T), time_offset_ns(name)};
  Rig::CameraEntry* camera = rig->cameras.begin();
  for (const auto& [name, model] : cameras) *camera++ = {Name(name), model};
  Rig::ImuEntry* imu = rig->imus.begin();
  for (const auto& [name, noise] : imus) *imu++ = {Name(name), noise};
  return rig;
}

Vector3 up_axis(const Rig& rig) {
  Vector3 up = Vector3::UnitZ();
  for (const Rig::FrameEntry& entry : rig.frames) {
    if (entry.frame.view() == "lidar")
      up = unpack(entry.T_body_frame).rotation() * Vector3::UnitZ();
  }
  if (!rig.cameras.empty()) up = rig.T_body(rig.cameras[0].frame).rotation() * -Vector3::UnitY();
  int axis = 0;
  up.cwiseAbs().maxCoeff(&axis);
  return std::copysign(1.0, up[axis]) * Vector3::Unit(axis);
}

std::optional<Quaternion> repair_rotation(const Matrix3& matrix) {
  const double error = (matrix.transpose() * matrix - Matrix3::Identity()).cwiseAbs().maxCoeff();
  if (!(error < rounding) || matrix.determinant() < 0) return std::nullopt;
  // Newton's iteration for the orthogonal factor of the polar decomposition.
  Matrix3 rotation = matrix;
  for (int i = 0; i < 4; ++i) rotation = (rotation + rotation.inverse().transpose()).eval() / 2;
  return Quaternion(rotation).normalized();
}

std::optional<Quaternion> repair_rotation(const Quaternion& quaternion) {
  if (!(std::abs(quaternion.norm() - 1) < rounding)) return std::nullopt;
  return SE3(quaternion, Vector3::Zero()).rotation();
}

}  // namespace plait

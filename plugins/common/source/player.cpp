#include "plugins/common/source/player.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "plugins/common/rig/rig_file.hpp"

namespace plait {

void Player::declare(Declaration& node) {
  ports_.declare(node);
  node.path(rig_file_, "rig", "A rig file to lay over the recording's own calibration");
  node.param(assumes_origin_, "assume_origin",
             "Whether a sensor that the rig does not place is at the body's origin, or left out");
  node.param(from_, "from", "Start this long after the first measurement", {.unit = "s", .min = 0});
  node.param(to_, "to", "Stop this long after the first measurement; 0 plays to the end",
             {.unit = "s", .min = 0});
}

const RigModel& Player::set_rig(const RigModel& recorded) {
  rig_ = recorded;
  if (!rig_file_.empty()) apply_rig_file(rig_file_, rig_);
  T_recorded_body_ = rig_.T_body(recorded.body).value_or(SE3()).inverse();
  // A misspelt frame would leave the recording's own transform in force, unnoticed.
  for (const auto& [frame, T] : rig_.T_body_frames) {
    if (recorded.T_body(frame) ||
        std::count(sensor_frames.begin(), sensor_frames.end(), frame) != 0)
      continue;
    warnings_.push_back(fmt::format("{} adds the frame '{}', which is no sensor's{}", rig_file_,
                                    frame, suggest(frame, sensor_frames)));
  }
  return rig_;
}

void Player::set_image_size(const std::string& frame, std::uint32_t width, std::uint32_t height) {
  const auto camera = rig_.cameras.find(frame);
  if (camera == rig_.cameras.end() || camera->second.width != 0) return;
  camera->second.width = width;
  camera->second.height = height;
}

bool Player::admit(const OutputPort& port, const std::string& frame) {
  settled_.push_back(&port);
  if (!port.is_wired()) return false;
  if (frame.empty() || !ports_.rig.is_wired()) return true;
  // An antenna's place matters little, and it has no rotation.
  if (!rig_.T_body(frame) && (assumes_origin_ || frame == "gnss"))
    rig_.T_body_frames[frame] = SE3();
  std::string reason;
  if (!rig_.T_body(frame))
    reason = fmt::format("nothing says where '{}' is from '{}'; give the transform with --rig",
                         frame, rig_.body);
  if (frame.starts_with("camera") && !rig_.cameras.contains(frame))
    reason = fmt::format("nothing gives the intrinsics of '{}'; give them with --rig", frame);
  if (reason.empty()) return true;
  port.set_absent(reason);
  warnings_.push_back(reason);
  return false;
}

void Player::add(const OutputPort& port, Stream stream) {
  if (!admit(port, stream.frame)) return;
  const Stamp offset_ns = rig_.time_offset_ns(stream.frame);
  cursors_.push_back({&port, std::move(stream), offset_ns});
}

void Player::add_truth(std::size_t count, std::function<Stamp(std::size_t)> stamp_of,
                       std::function<SE3(std::size_t)> pose_of) {
  add(ports_.truth, {"", count, std::move(stamp_of),
                     [this, pose = std::move(pose_of)](std::size_t index, Stamp stamp_ns) {
                       ports_.truth.emit(stamp_ns, Pose({pose(index) * T_recorded_body_}));
                     }});
}

void Player::set_absent(const OutputPort& port, const std::string& reason) {
  settled_.push_back(&port);
  port.set_absent(reason);
}

void Player::open(const std::string& what) {
  for (const OutputPort* port : std::initializer_list<const OutputPort*>{
           &ports_.lidar, &ports_.camera, &ports_.camera_right, &ports_.imu, &ports_.gnss,
           &ports_.wheel, &ports_.truth, &ports_.gimbal}) {
    if (std::count(settled_.begin(), settled_.end(), port) == 0)
      port->set_absent(what + " has none");
  }
  if (to_ > 0 && to_ <= from_) {
    throw InputError(fmt::format("'to' ({} s) must be later than 'from' ({} s)", to_, from_));
  }
  std::erase_if(cursors_, [](const Cursor& cursor) {
    if (cursor.stream.count == 0) cursor.port->close();
    return cursor.stream.count == 0;
  });
  if (!cursors_.empty()) choose_span();
}

void Player::choose_span() {
  // The truth often covers far more than the sensors do.
  first_ns_ = stamp_end;
  last_ns_ = stamp_start;
  for (const Cursor& cursor : cursors_) {
    if (cursor.port == &ports_.truth && cursors_.size() > 1) continue;
    first_ns_ = std::min(first_ns_, stamp_at(cursor, 0));
    last_ns_ = std::max(last_ns_, stamp_at(cursor, cursor.stream.count - 1));
  }
  if (to_ > 0) until_ns_ = saturating_add(first_ns_, to_nanoseconds(to_));
  const Stamp from_ns = saturating_add(first_ns_, to_nanoseconds(from_));
  if (from_ > 0 && from_ns > last_ns_) {
    throw InputError(fmt::format("'from' is {} s, and the recording lasts {:.3f} s", from_,
                                 to_seconds(last_ns_ - first_ns_)));
  }
  first_ns_ = from_ns;
  last_ns_ = std::min(last_ns_, until_ns_);
  for (Cursor& cursor : cursors_) {
    seek(cursor, from_ > 0 ? from_ns : stamp_start);
    cursor.out_of_order = 0;
  }
}

Stamp Player::stamp_at(const Cursor& cursor, std::size_t index) {
  if (index >= cursor.stream.count) return stamp_end;
  return saturating_add(cursor.stream.stamp_of(index), cursor.offset_ns);
}

/// Moves to the first message at or after a stamp. One whose stamp leaps past the two that follow
/// it is passed over too: playing it would cost all messages up to its stamp.
void Player::seek(Cursor& cursor, Stamp earliest_ns) const {
  for (;; ++cursor.index, ++cursor.out_of_order) {
    cursor.next_ns = stamp_at(cursor, cursor.index);
    const Stamp second_ns = stamp_at(cursor, cursor.index + 1);
    const bool leaps = second_ns >= earliest_ns && second_ns < cursor.next_ns &&
                       stamp_at(cursor, cursor.index + 2) < cursor.next_ns;
    if (cursor.next_ns >= earliest_ns && !leaps) break;
  }
  if (cursor.next_ns > until_ns_) cursor.next_ns = stamp_end;
}

void Player::step(Context& context) {
  if (!std::exchange(has_begun_, true)) {
    ports_.rig.emit(stamp_start, rig_.to_message(ports_.rig));
    ports_.rig.close();
    for (const std::string& warning : warnings_) context.warn(warning);
  }
  Stamp now_ns = stamp_end;
  for (const Cursor& cursor : cursors_) now_ns = std::min(now_ns, cursor.next_ns);
  if (now_ns == stamp_end) {
    report(context);
    return context.done();
  }
  for (Cursor& cursor : cursors_) {
    if (cursor.next_ns == now_ns) {
      cursor.stream.emit(cursor.index++, now_ns);
      seek(cursor, now_ns + 1);
    }
    cursor.port->advance(cursor.next_ns);
  }
  if (last_ns_ > first_ns_) {
    context.set_progress(to_seconds(saturating_subtract(now_ns, first_ns_)) /
                         to_seconds(saturating_subtract(last_ns_, first_ns_)));
  }
}

void Player::report(const Context& context) const {
  for (const Cursor& cursor : cursors_) {
    if (cursor.out_of_order == 0) continue;
    const std::string name = cursor.port == &ports_.truth ? "truth" : cursor.stream.frame;
    context.warn(fmt::format(
        "passed over {} of the {} messages of '{}': their stamps repeat or are out of order",
        cursor.out_of_order, cursor.stream.count, name));
    context.set_result(name + "_out_of_order", std::to_string(cursor.out_of_order));
  }
}

}  // namespace plait

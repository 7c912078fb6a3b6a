#include "plugins/common/source/player.hpp"

#include <algorithm>

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"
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
  for (const char* sensor : {"lidar", "camera", "imu", "gnss", "wheel"})
    node.param(offsets_[sensor], fmt::format("{}_offset", sensor).c_str(),
               "Added to this sensor's stamps, beyond the rig's time offset", {.unit = "s"});
  node.param(is_survey_, "survey",
             "Whether to describe the streams instead of playing them, as plait inspect does");
}

std::vector<std::tuple<const OutputPort*, const char*, const char*>> Player::outputs() const {
  return {{&ports_.lidar, "lidar", Cloud::type.name},
          {&ports_.camera, "camera", Image::type.name},
          {&ports_.camera_right, "camera_right", Image::type.name},
          {&ports_.imu, "imu", Imu::type.name},
          {&ports_.gnss, "gnss", Gnss::type.name},
          {&ports_.wheel, "wheel", Wheel::type.name},
          {&ports_.truth, "truth", Pose::type.name},
          {&ports_.gimbal, "gimbal", Gimbal::type.name}};
}

const RigModel& Player::set_rig(const RigModel& recorded) {
  rig_ = recorded;
  if (!rig_file_.empty()) apply_rig_file(rig_file_, rig_);
  T_recorded_body_ = rig_.T_body(recorded.body).value_or(SE3()).inverse();
  // A misspelt frame would leave the recording's own transform in force, unnoticed.
  for (const auto& [frame, T] : rig_.T_body_frames) {
    if (recorded.T_body(frame) || std::ranges::count(sensor_frames, frame) != 0) continue;
    warnings_.push_back(fmt::format("{} adds the frame '{}', which is no sensor's{}", rig_file_,
                                    frame, suggest(frame, sensor_frames)));
  }
  for (const std::string& frame : sensor_frames) {
    if (const double offset = offsets_[frame == "camera_right" ? "camera" : frame]; offset != 0)
      rig_.time_offsets_ns[frame] =
          saturating_add(rig_.time_offset_ns(frame), to_nanoseconds(offset));
  }
  for (const auto& [frame, noise] : rig_.imus) {
    if ((noise.gyro_noise > 0 && noise.gyro_noise < 1e-6) ||
        (noise.accel_noise > 0 && noise.accel_noise < 2e-5))
      warnings_.push_back(
          fmt::format("the noise of '{}' is so low that it may be a variance; the rig takes "
                      "standard deviations",
                      frame));
  }
  return rig_;
}

void Player::set_image_size(const std::string& frame, std::uint32_t width, std::uint32_t height) {
  rig_.cameras.at(frame).width = width;
  rig_.cameras.at(frame).height = height;
}

bool Player::admit(const OutputPort& port, const std::string& frame) {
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
  settled_.push_back(&port);
  if (!port.is_wired()) return;
  const bool is_admitted = admit(port, stream.frame);
  const Stamp offset_ns = rig_.time_offset_ns(stream.frame);
  if (is_admitted || is_survey_)
    playing_.push_back({&port, {std::move(stream), offset_ns}, is_admitted});
}

void Player::add_truth(std::size_t count, std::function<Stamp(std::size_t)> stamp_of,
                       std::function<SE3(std::size_t)> pose_of) {
  add(ports_.truth, {"", count, std::move(stamp_of),
                     [this, pose = std::move(pose_of)](std::size_t index, Stamp stamp_ns) {
                       emit_truth(stamp_ns, pose(index));
                     }});
}

void Player::set_absent(const OutputPort& port, const std::string& reason) {
  settled_.push_back(&port);
  port.set_absent(reason);
}

void Player::open(const std::string& what, const std::string& clock_advice) {
  for (const auto& [port, name, type] : outputs()) {
    if (std::ranges::count(settled_, port) == 0) port->set_absent(what + " has none");
  }
  if (to_ > 0 && to_ <= from_)
    throw InputError(fmt::format("'to' ({} s) must be later than 'from' ({} s)", to_, from_));
  std::erase_if(playing_, [](const Playing& each) {
    const bool is_empty = each.cursor.first_ns() == stamp_end;
    if (is_empty && each.is_admitted) each.port->close();
    return is_empty;
  });
  check_overlap(what, clock_advice);
  if (!playing_.empty() && !is_survey_) choose_span();
}

void Player::check_overlap(const std::string& what, const std::string& clock_advice) {
  constexpr Stamp slack_ns = 1'000'000'000;
  for (const Playing& early : playing_) {
    for (const Playing& late : playing_) {
      const Stamp end_ns = std::max(early.cursor.first_ns(), early.cursor.last_ns());
      if (!is_sensor(early) || !is_sensor(late) ||
          late.cursor.first_ns() <= saturating_add(end_ns, slack_ns))
        continue;
      const Playing& moved = late.port == &ports_.lidar ? early : late;
      const Playing& kept = &moved == &late ? early : late;
      const std::string& frame = moved.cursor.stream().frame;
      const std::string message = fmt::format(
          "in {}, '{}' ends at {} s, before '{}' begins at {} s. If they are on different clocks "
          "and began together, use --set input.{}_offset={}{}",
          what, early.cursor.name(), format_stamp(end_ns), late.cursor.name(),
          format_stamp(late.cursor.first_ns()), frame == "camera_right" ? "camera" : frame,
          format_stamp(saturating_subtract(kept.cursor.first_ns(), moved.cursor.first_ns())),
          clock_advice);
      if (!is_survey_) throw InputError(message);
      return warnings_.push_back(message);
    }
  }
}

void Player::choose_span() {
  // The truth often covers far more than the sensors do.
  first_ns_ = stamp_end;
  last_ns_ = stamp_start;
  for (const Playing& each : playing_) {
    if (!is_sensor(each) && playing_.size() > 1) continue;
    first_ns_ = std::min(first_ns_, each.cursor.first_ns());
    last_ns_ = std::max(last_ns_, each.cursor.last_ns());
  }
  if (to_ > 0) until_ns_ = std::min(until_ns_, saturating_add(first_ns_, to_nanoseconds(to_)));
  const Stamp from_ns = saturating_add(first_ns_, to_nanoseconds(from_));
  if (from_ > 0 && from_ns > last_ns_)
    throw InputError(fmt::format("'from' is {} s, and the recording lasts {:.3f} s", from_,
                                 to_seconds(saturating_subtract(last_ns_, first_ns_))));
  first_ns_ = from_ns;
  last_ns_ = std::min(last_ns_, until_ns_);
  for (Playing& each : playing_) each.cursor.seek(from_ > 0 ? from_ns : stamp_start);
}

void Player::step(Context& context) {
  if (!std::exchange(has_begun_, true)) {
    ports_.rig.emit(stamp_start, rig_.to_message(ports_.rig));
    ports_.rig.close();
    for (const std::string& warning : warnings_) context.warn(warning);
  }
  if (is_survey_) {
    survey(context);
    return context.done();
  }
  Stamp now_ns = stamp_end;
  for (const Playing& each : playing_) now_ns = std::min(now_ns, each.cursor.next_ns());
  if (now_ns > until_ns_) {
    for (const Playing& each : playing_) each.cursor.report(context);
    return context.done();
  }
  for (Playing& each : playing_) {
    if (each.cursor.next_ns() == now_ns) each.cursor.play(bridges_);
    each.port->advance(each.cursor.next_ns() > until_ns_ ? stamp_end : each.cursor.next_ns());
  }
  if (last_ns_ > first_ns_)
    context.set_progress(to_seconds(saturating_subtract(now_ns, first_ns_)) /
                         to_seconds(saturating_subtract(last_ns_, first_ns_)));
}

void Player::survey(const Context& context) {
  std::vector<std::string> playable;
  for (const auto& [port, output, type] : outputs()) {
    const auto each = std::ranges::find(playing_, port, &Playing::port);
    if (each == playing_.end()) continue;
    const StreamCursor& cursor = each->cursor;
    const std::string name = cursor.stream().name.empty() ? output : cursor.stream().name;
    try {
      if (each->is_admitted) cursor.stream().emit(0, cursor.first_ns());
      if (each->is_admitted) playable.push_back(json_text(output));
      if (std::ranges::count(facts_, name, &StreamFacts::name) == 0)
        facts_.push_back({name, type, cursor.survey()});
      std::ranges::find(facts_, name, &StreamFacts::name)->output = output;
    } catch (const InputError& error) {
      context.warn(error.what());
    }
  }
  context.set_result("streams", to_json(facts_));
  context.set_result("outputs", fmt::format("[{}]", fmt::join(playable, ",")));
  context.set_result("rig", to_rig_file(rig_, RigLayout::exact));
}

}  // namespace plait

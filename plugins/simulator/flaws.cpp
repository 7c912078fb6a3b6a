#include "plugins/simulator/flaws.hpp"

namespace plait::simulator {

Flaws Flaws::typical() {
  return {.extrinsic_rad = to_radians(0.2),
          .extrinsic_m = 0.01,
          .time_offset_s = 0.003,
          .beam_angle_rad = to_radians(0.05),
          .stamp_jitter_s = 0.001,
          .lost_frame_share = 0.01,
          .roughness_m = 0.01,
          .gnss_wander_m = 1,
          .adds_traffic = true};
}

Flaws Flaws::read(JsonFields& fields) {
  Flaws flaws = typical();
  const auto read_number = [&](double& value, const char* key, Bounds bounds) {
    value = fields.number_or(key, value, bounds);
  };
  const auto read_angle = [&](double& value, const char* key) {
    value = to_radians(fields.number_or(key, to_degrees(value), {0, 45}));
  };
  read_angle(flaws.extrinsic_rad, "extrinsic_deg");
  read_number(flaws.extrinsic_m, "extrinsic", {0, 10});
  read_number(flaws.time_offset_s, "time_offset", {0, 10});
  read_angle(flaws.beam_angle_rad, "beam_angle_deg");
  read_number(flaws.stamp_jitter_s, "stamp_jitter", {0, 10});
  read_number(flaws.lost_frame_share, "lost_frames", {0, 1});
  read_number(flaws.roughness_m, "roughness", {0, 1});
  read_number(flaws.gnss_wander_m, "gnss_wander", {0, 1000});
  read_number(flaws.gnss_wander_s, "gnss_wander_time", {0.01, 1e6});
  if (const JsonValue* traffic = fields.optional("traffic", JsonValue::Kind::boolean))
    flaws.adds_traffic = traffic->boolean;
  return flaws;
}

void Flaws::scale(double factor) {
  for (double* error : {&extrinsic_rad, &extrinsic_m, &time_offset_s, &beam_angle_rad,
                        &stamp_jitter_s, &lost_frame_share, &roughness_m, &gnss_wander_m})
    *error *= factor;
}

RigModel true_rig(const RigModel& reported, const Flaws& flaws, Dice dice) {
  RigModel rig = reported;
  for (const std::string& frame : sensor_frames) {
    const std::string unit = frame == "camera_right" ? "camera" : frame;
    const std::optional<SE3> T_body_unit = reported.T_body(unit);
    if (!T_body_unit || !reported.T_body(frame)) continue;
    Dice own = dice.fork(
        static_cast<std::uint64_t>(std::ranges::find(sensor_frames, unit) - sensor_frames.begin()));
    const Vector3 turn = own.normal3(flaws.extrinsic_rad);
    const SE3 error(so3::exp(turn), own.normal3(flaws.extrinsic_m));
    if (unit != reported.body && (flaws.extrinsic_rad > 0 || flaws.extrinsic_m > 0))
      rig.T_body_frames[frame] =
          *T_body_unit * error * T_body_unit->inverse() * *reported.T_body(frame);
    if (flaws.time_offset_s > 0)
      rig.time_offsets_ns[frame] =
          reported.time_offset_ns(frame) + to_nanoseconds(own.normal(flaws.time_offset_s));
  }
  return rig;
}

float surface_bump(const Eigen::Vector3f& point) {
  // Four waves of 0.3 to 1.5 m, in directions of which no two are parallel to one wall.
  static const Eigen::Matrix<float, 4, 3> wave_vectors =
      (Eigen::Matrix<float, 4, 3>() << 3.1F, 2.3F, 1.7F, -5.3F, 4.1F, 3.7F, 7.9F, 6.1F, -8.3F,
       11.3F, -13.7F, 9.7F)
          .finished();
  return (wave_vectors * point).array().sin().sum() / std::numbers::sqrt2_v<float>;
}

Vector3 wandering_error(double time, double correlation_s, Dice dice) {
  // Independent draws at knots, blended so that the variance stays the same between them.
  const double place = std::max(time, 0.0) / correlation_s;
  const auto knot = static_cast<std::uint64_t>(place);
  const double phase = (place - std::floor(place)) * std::numbers::pi / 2;
  return std::cos(phase) * dice.fork(knot).normal3(1) +
         std::sin(phase) * dice.fork(knot + 1).normal3(1);
}

}  // namespace plait::simulator

#include "plugins/calibration/calibrator_ports.hpp"

#include <fmt/format.h>

namespace plait::calibration {
namespace {

std::string matrix_json(const SE3& T) {
  const Eigen::Matrix4d m = T.isometry().matrix();
  std::array<std::string, 4> rows;
  for (int i = 0; i < 4; ++i)
    rows.at(static_cast<std::size_t>(i)) =
        fmt::format("[{},{},{},{}]", m(i, 0), m(i, 1), m(i, 2), m(i, 3));
  return fmt::format("[{}]", fmt::join(rows, ","));
}

void report_axes(const Context& context, const Solution& solution, std::size_t axes) {
  std::vector<std::string> members;
  std::vector<std::string> texts;
  for (std::size_t axis = 0; axis < axes; ++axis) {
    const bool is_turn = axis >= 3 && axis != time_axis;
    const double sigma = is_turn ? to_degrees(solution.sigmas.at(axis)) : solution.sigmas.at(axis);
    const char* unit = axis == time_axis ? "s" : is_turn ? "deg" : "m";
    const bool is_held = solution.is_held.at(axis);
    members.push_back(fmt::format("\"{}_{}\":{}", axis_names.at(axis), unit,
                                  is_held ? "null" : fmt::to_string(sigma)));
    texts.push_back(is_held ? fmt::format("{} unobservable", axis_names.at(axis))
                            : fmt::format("{} {:.2g} {}", axis_names.at(axis), sigma, unit));
  }
  context.set_result("sigma", fmt::format("{{{}}}", fmt::join(members, ",")));
  context.summarise("Deviations", fmt::format("{}", fmt::join(texts, ", ")));
}

}  // namespace

void CalibratorPorts::declare(Declaration& node) {
  node.input(input_, "rig", "The intrinsics, and the prior for axes that the data leave free",
             {.timing = latest(), .sensor = "rig"});
  node.output(output_, "rig", "The calibrated rig, once the inputs have ended",
              {.own_bound = true});
}

void CalibratorPorts::keep_rig() { rig_ = input_.sample().keep(); }

const Rig& CalibratorPorts::rig() const {
  if (!rig_) throw InputError("no measurement came to calibrate with");
  return *rig_;
}

SE3 CalibratorPorts::prior(const std::string& a, const std::string& b) const {
  return rig().T_body(Name(a)).inverse() * rig().T_body(Name(b));
}

void CalibratorPorts::publish(const Context& context, const std::string& a, const std::string& b,
                              const Solution& solution, bool has_time,
                              const std::string& advice) const {
  const SE3& T_a_b = solution.value.T_a_b;
  RigModel model = RigModel::of(rig());
  model.place(a, b, T_a_b);
  context.set_result(fmt::format("T_{}_{}", a, b), matrix_json(T_a_b));
  const Quaternion& q = T_a_b.rotation();
  context.summarise(fmt::format("{} in {}", b, a),
                    fmt::format("{:.4f} m", fmt::join(T_a_b.translation(), ", ")));
  context.summarise("Quaternion", fmt::format("w {:.6f}, x {:.6f}, y {:.6f}, z {:.6f}", q.w(),
                                              q.x(), q.y(), q.z()));
  if (has_time) {
    const Stamp offset_ns = model.time_offsets_ns[b] += to_nanoseconds(solution.value.time_offset);
    if (b == "camera" && model.T_body("camera_right"))
      model.time_offsets_ns["camera_right"] += to_nanoseconds(solution.value.time_offset);
    const double between = to_seconds(offset_ns - model.time_offset_ns(a));
    context.set_result("time_offset_s", fmt::to_string(between));
    context.summarise("Time offset",
                      fmt::format("{:.4f} s, to add to the stamps of {}", between, b));
  }
  const std::size_t axes = has_time ? axis_names.size() : time_axis;
  report_axes(context, solution, axes);
  std::vector<std::string> held;
  for (std::size_t axis = 0; axis < axes; ++axis) {
    if (solution.is_held.at(axis)) held.emplace_back(axis_names.at(axis));
  }
  context.set_result("unobservable",
                     held.empty() ? "[]" : fmt::format("[\"{}\"]", fmt::join(held, "\",\"")));
  if (!held.empty()) {
    context.warn(
        fmt::format("unobservable in the frame of '{}', and kept at the rig's prior: {}; {}", a,
                    fmt::join(held, ", "), advice));
  }
  output_.emit(stamp_start, model.to_message(output_));
}

void report_reprojection(const Context& context, double rms_px, std::size_t pairs) {
  context.set_result("reprojection_rms_px", fmt::to_string(rms_px));
  context.summarise("Reprojection", fmt::format("{:.3f} px RMS over all {} pairs", rms_px, pairs));
}

}  // namespace plait::calibration

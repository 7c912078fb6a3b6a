#include "plugins/calibration/pairs_source.hpp"

#include <fmt/format.h>

#include <plait/io/suggest.hpp>

#include "plugins/common/rig/rig_file.hpp"
#include "plugins/common/table/columns.hpp"

namespace plait::calibration {

void PairsSource::declare(Declaration& node) {
  node.output(rig_output_, "rig",
              "The camera, and the LiDAR at its origin unless the file places it");
  node.output(pairs_output_, "pairs", "All rows, in one message");
  node.path(path_, "path", "A table with the columns x, y, z, u, v, or range, azimuth, tilt, u, v",
            {.required = true});
  node.path(rig_file_, "rig", "A file with the camera's intrinsics");
  node.param(axis_offset_, "axis_offset", "Of a nodding scanner's sensing point: [d_y, d_z]",
             {.unit = "m"});
}

void PairsSource::start(Context& /*context*/) {
  if (axis_offset_.size() != 2) throw InputError("axis_offset takes two numbers, [d_y, d_z]");
  if (!rig_file_.empty()) apply_rig_file(rig_file_, rig_);
  if (!rig_.cameras.contains("camera"))
    throw InputError("nothing gives the intrinsics of 'camera'; give them with --rig");

  TableReader table(path_);
  const Columns columns(table, {"x", "y", "z", "u", "v"});
  const bool is_raw = columns.has({"range", "r"});
  const std::array place =
      is_raw ? std::array{columns.get({"range", "r"}), columns.get({"azimuth", "psi"}),
                          columns.get({"tilt", "elevation", "theta"})}
             : std::array{columns.get({"x"}), columns.get({"y"}), columns.get({"z"})};
  const std::array pixel{columns.get({"u", "column", "col"}), columns.get({"v", "row"})};
  while (table.next()) {
    Vector3 point(place[0].read(table), place[1].read(table), place[2].read(table));
    if (is_raw) {
      const double range = point[0];
      const double azimuth = point[1];
      if (point.tail<2>().cwiseAbs().maxCoeff() > 2 * std::numbers::pi)
        table.fail(
            "an angle is beyond a full turn in radians; for degrees, name the columns azimuth_deg "
            "and tilt_deg");
      // The physical model. The paper's Eq. (2) equals it only straight ahead.
      point = so3::exp({point[2], 0, 0}) * Vector3(range * std::sin(azimuth), axis_offset_[0],
                                                   range * std::cos(azimuth) + axis_offset_[1]);
    }
    pairs_.push_back({point, {pixel[0].read(table), pixel[1].read(table)}});
    lines_.push_back(table.line());
  }
}

void PairsSource::process(Context& context) {
  rig_output_.emit(stamp_start, rig_.to_message(rig_output_));
  Ref<PointPairs> message = pairs_output_.make(sized(&PointPairs::pairs, pairs_.size()),
                                               sized(&PointPairs::lines, lines_.size()));
  std::ranges::copy(pairs_, message->pairs.begin());
  std::ranges::copy(lines_, message->lines.begin());
  pairs_output_.emit(0, std::move(message));
  context.done();
}

}  // namespace plait::calibration

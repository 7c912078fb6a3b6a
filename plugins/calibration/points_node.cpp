#include "plugins/calibration/points_node.hpp"

#include <fmt/format.h>

#include "plugins/calibration/overlay.hpp"

namespace plait::calibration {

void PointsNode::declare(Declaration& node) {
  node.input(input_, "pairs", "Points and their pixels");
  ports_.declare(node);
  options_.declare(node);
}

void PointsNode::process(Context& /*context*/) {
  ports_.keep_rig();
  pairs_.insert(pairs_.end(), input_->pairs.begin(), input_->pairs.end());
  lines_.insert(lines_.end(), input_->lines.begin(), input_->lines.end());
  lines_.resize(pairs_.size());
}

void PointsNode::finish(Context& context) {
  const Camera& camera = ports_.rig().camera(Name("camera"));
  const SE3 prior = ports_.prior("camera", "lidar");
  const Solution solution = calibrate_points(pairs_, camera, prior, options_);
  ports_.publish(context, "camera", "lidar", solution, false,
                 "record more points, all over the image and at several depths");
  report_reprojection(context, reprojection_rms(pairs_, camera, solution.value.T_a_b),
                      pairs_.size());
  report_pairs(context, camera, solution);
  Overlay(camera).show(context, "Pixels (circles) and points (diamonds)", pairs_, prior,
                       solution.value.T_a_b);
}

void PointsNode::report_pairs(const Context& context, const Camera& camera,
                              const Solution& solution) const {
  std::vector<double> errors;
  std::vector<std::uint64_t> outliers;
  std::vector<PointPair> inliers;
  context.row("Pairs", {"Line", "Range (m)", "Error (px)", ""});
  for (std::size_t i = 0; i < pairs_.size(); ++i) {
    errors.push_back(reprojection_error(pairs_[i], camera, solution.value.T_a_b).norm());
    if (solution.is_inlier[i]) inliers.push_back(pairs_[i]);
    if (!solution.is_inlier[i]) outliers.push_back(lines_[i]);
    context.row("Pairs",
                {fmt::to_string(lines_[i]), fmt::format("{:.2f}", pairs_[i].point.norm()),
                 fmt::format("{:.2f}", errors.back()), solution.is_inlier[i] ? "" : "outlier"});
  }
  const double inlier_rms = reprojection_rms(inliers, camera, solution.value.T_a_b);
  context.set_result("residuals_px", fmt::format("[{:.4f}]", fmt::join(errors, ",")));
  context.set_result("outlier_lines", fmt::format("[{}]", fmt::join(outliers, ",")));
  context.set_result("inlier_rms_px", fmt::to_string(inlier_rms));
  if (!outliers.empty())
    context.summarise("Outliers", fmt::format("lines {}; the rest have {:.3f} px",
                                              fmt::join(outliers, ", "), inlier_rms));
  if (inlier_rms > to_radians(2) * camera.fx)
    context.warn(
        "the pairs fit no pose well; check the order of the rows, the columns and the intrinsics");
}

}  // namespace plait::calibration

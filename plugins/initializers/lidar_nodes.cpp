#include "plugins/initializers/lidar_nodes.hpp"

#include <fmt/format.h>

#include "plugins/initializers/iteration_picture.hpp"
#include "plugins/initializers/scale_tuning.hpp"

namespace plait::initializers {
namespace {

Landmark landmark_at(const InitializerPorts& ports, const Candidate& candidate, const Vector3& ray,
                     const Depth& found) {
  return Landmark::on_ray(candidate.id, ray, ports.candidates().pixel_sigma / ports.camera().fx,
                          1 / found.depth, found.sigma / (found.depth * found.depth));
}

void declare_range_sigma(Declaration& node, double& sigma) {
  node.param(sigma, "range_sigma", "The noise of a range", {.unit = "m", .min = 1e-4, .max = 10});
}

}  // namespace

void IterativeNode::declare(Declaration& node) {
  ports_.declare(node);
  history_.declare(node);
  node.param(first_scale_, "first_scale", "The arbitrary k that the iteration starts from",
             {.unit = "m", .min = 0.1, .max = 1000});
  node.param(memory_, "memory", "For how long a nodding scanner's lines stay in the range image",
             {.unit = "s", .min = 0.05, .max = 30});
  declare_range_sigma(node, range_sigma_);
}

void IterativeNode::process(Context& context) {
  history_.receive(context.stamp_ns(), ports_, memory_);
  std::optional<RangeImage> image;
  ports_.answer(context,
                [&](const Candidate& candidate, const Vector3& ray) -> std::optional<Landmark> {
                  if (!image)
                    image.emplace(history_.beams(), history_.T_camera_lidar().translation());
                  const ScaleTuning tuning = tune_scale(*image, ray, first_scale_, range_sigma_);
                  ++outcomes_.at(static_cast<std::size_t>(tuning.outcome));
                  if (tuning.outcome != ScaleTuning::Outcome::found) return std::nullopt;
                  if (tuning.matches.size() > iterations_shown_) {
                    iterations_shown_ = tuning.matches.size();
                    const std::string png =
                        draw_iterations(tuning, *image, ports_.camera(), ray, first_scale_);
                    context.picture("Scale iterations (crosses) towards a feature (circle)",
                                    png.data(), png.size());
                  }
                  return landmark_at(ports_, candidate, ray, tuning.depth);
                });
}

void IterativeNode::finish(Context& context) const {
  context.set_result("tries",
                     fmt::format(R"({{"found":{},"no_points":{},"depth_edge":{},"occluded":{}}})",
                                 outcomes_[0], outcomes_[1], outcomes_[2], outcomes_[3]));
  if (history_.beams_seen() == 0) context.warn("no LiDAR point came within the camera's view");
}

void FixedScaleNode::declare(Declaration& node) {
  ports_.declare(node);
  history_.declare(node);
  node.param(scale_, "scale", "The fixed k: about the usual depth",
             {.unit = "m", .min = 0.1, .max = 1000});
  node.param(gate_deg_, "gate_deg", "How near to the feature a beam must pass",
             {.unit = "deg", .min = 0.001, .max = 10});
  declare_range_sigma(node, range_sigma_);
}

void FixedScaleNode::process(Context& context) {
  constexpr double newest_lines = 0.06;
  history_.receive(context.stamp_ns(), ports_, newest_lines);
  const std::vector<Beam> beams = history_.beams();
  ports_.answer(
      context, [&](const Candidate& candidate, const Vector3& ray) -> std::optional<Landmark> {
        const std::optional<Depth> depth =
            match_at_fixed_scale(beams, ray, scale_, to_radians(gate_deg_), range_sigma_);
        return depth ? std::optional(landmark_at(ports_, candidate, ray, *depth)) : std::nullopt;
      });
}

}  // namespace plait::initializers

#include "plugins/lidar/nodding_node.hpp"

#include <algorithm>

#include <plait/cloud/scan.hpp>

namespace plait::lidar {

void NoddingNode::declare(Declaration& node) {
  node.input(line_, "line", "The scanner's lines", {.sensor = "lidar"});
  GimbalTrack::declare(node, gimbal_);
  node.output(lines_, "lines", "Each line, in the frame of the gimbal's base", {.own_bound = true});
  node.output(sweeps_, "sweeps", "All lines between two reversals, at the stamp of the last",
              {.own_bound = true});
  node.param(longest_sweep_, "longest_sweep", "Ends a sweep of a gimbal that does not reverse",
             {.unit = "s", .min = 0.01, .max = 60});
}

void NoddingNode::process(Context& context) {
  const Stamp stamp_ns = context.stamp_ns();
  readings_.add(gimbal_);
  if (readings_.empty()) {
    lines_.emit(stamp_ns, line_.sample().keep());
    sweeps_.emit(stamp_ns, line_.sample().keep());
    return;
  }
  cloud::ScanView::of(*line_);
  waiting_.push_back({stamp_ns, line_.sample().keep()});
  // The readings reach to this line's stamp, and so past the end of the one before it.
  for (; waiting_.size() > 1; waiting_.pop_front()) turn(waiting_.front());
  readings_.forget_before(stamp_ns);
  lines_.advance(stamp_ns);
  sweeps_.advance(sweep_.empty() ? stamp_ns : sweep_.back().stamp_ns);
}

void NoddingNode::finish(Context& /*context*/) {
  for (const Line& line : waiting_) turn(line);
  emit_sweep();
}

void NoddingNode::turn(const Line& line) {
  const Cloud& flat = *line.cloud;
  const std::size_t count = flat.points.size();
  Ref<Cloud> turned =
      lines_.make(sized(&Cloud::points, count), sized(&Cloud::intensities, flat.intensities.size()),
                  sized(&Cloud::times, flat.times.size()));
  turned->frame = readings_.frame();
  std::ranges::copy(flat.intensities, turned->intensities.begin());
  std::ranges::copy(flat.times, turned->times.begin());
  for (std::size_t i = 0; i < count; ++i)
    turned->points[i] = (readings_.T_base_scanner(cloud::time_of(flat, line.stamp_ns, i)) *
                         flat.points[i].cast<double>())
                            .cast<float>();
  const Ref<const Cloud> shared = share(std::move(turned));
  lines_.emit(line.stamp_ns, shared);
  if (!sweeps_.is_wired()) return;

  constexpr double least_step = 1e-4;
  const double angle = readings_.angle_at(line.stamp_ns);
  const double step =
      std::remainder(angle - std::exchange(last_angle_, angle), 2 * std::numbers::pi);
  if (!sweep_.empty()) {
    const bool reverses = std::abs(step) > least_step && std::exchange(direction_, step) * step < 0;
    if (reverses || to_seconds(line.stamp_ns - sweep_.front().stamp_ns) > longest_sweep_)
      emit_sweep();
  }
  sweep_.push_back({line.stamp_ns, shared});
}

void NoddingNode::emit_sweep() {
  if (sweep_.empty()) return;
  std::size_t count = 0;
  for (const Line& line : sweep_) count += line.cloud->points.size();
  const Stamp stamp_ns = sweep_.back().stamp_ns;
  Ref<Cloud> sweep = sweeps_.make(sized(&Cloud::points, count), sized(&Cloud::intensities, count),
                                  sized(&Cloud::times, count));
  sweep->frame = sweep_.back().cloud->frame;
  std::size_t next = 0;
  for (const auto& [line_ns, cloud] : sweep_) {
    for (std::size_t i = 0; i < cloud->points.size(); ++i, ++next) {
      sweep->points[next] = cloud->points[i];
      sweep->intensities[next] = i < cloud->intensities.size() ? cloud->intensities[i] : 0;
      sweep->times[next] =
          static_cast<float>(to_seconds(cloud::time_of(*cloud, line_ns, i) - stamp_ns));
    }
  }
  sweeps_.emit(stamp_ns, std::move(sweep));
  sweep_.clear();
}

}  // namespace plait::lidar

#include "plugins/lidar/nodding_node.hpp"

#include <algorithm>

#include "plugins/common/cloud/scan.hpp"

namespace plait::lidar {
namespace {

/// A gimbal that has been silent for this long no longer holds the lines up.
constexpr double gimbal_reach = 0.25;

Stamp time_of(const Cloud& cloud, Stamp stamp_ns, std::size_t point) {
  return cloud.times.empty() ? stamp_ns : stamp_ns + to_nanoseconds(cloud.times[point]);
}

}  // namespace

void NoddingNode::declare(Declaration& node) {
  node.input(line_, "line", "The scanner's lines", {.sensor = "lidar"});
  node.input(gimbal_, "gimbal", "The gimbal's angles",
             {.timing = interval(gimbal_reach), .optional = true, .sensor = "gimbal"});
  node.output(lines_, "lines", "Each line, in the frame of the gimbal's base", {.own_bound = true});
  node.output(sweeps_, "sweeps", "All lines between two reversals, at the stamp of the last",
              {.own_bound = true});
  node.param(longest_sweep_, "longest_sweep", "Ends a sweep of a gimbal that does not reverse",
             {.unit = "s", .min = 0.01, .max = 60});
}

void NoddingNode::process(Context& context) {
  const Stamp stamp_ns = context.stamp_ns();
  for (const auto reading : gimbal_.samples()) {
    if (readings_.empty() || reading.stamp_ns() > readings_.back().stamp_ns)
      readings_.push_back({reading.stamp_ns(), *reading});
  }
  if (readings_.empty()) {
    lines_.emit(stamp_ns, line_.sample().keep());
    sweeps_.emit(stamp_ns, line_.sample().keep());
    return;
  }
  ScanView::of(*line_);
  waiting_.push_back({stamp_ns, line_.sample().keep()});
  // The readings reach to this line's stamp, and so past the end of the one before it.
  for (; waiting_.size() > 1; waiting_.pop_front()) turn(waiting_.front());
  while (readings_.size() > 2 && readings_[1].stamp_ns < stamp_ns - to_nanoseconds(gimbal_reach))
    readings_.pop_front();
  lines_.advance(stamp_ns);
  sweeps_.advance(sweep_.empty() ? stamp_ns : sweep_.back().stamp_ns);
}

void NoddingNode::finish(Context& /*context*/) {
  for (const Line& line : waiting_) turn(line);
  emit_sweep();
}

/// Beyond the readings, the gimbal keeps its rate, but not for long.
double NoddingNode::angle_at(Stamp stamp_ns) const {
  if (readings_.size() == 1) return readings_[0].gimbal.angle;
  const auto after = std::ranges::lower_bound(readings_.begin() + 1, readings_.end() - 1, stamp_ns,
                                              {}, &Reading::stamp_ns);
  const Reading& before = *(after - 1);
  const double share =
      to_seconds(stamp_ns - before.stamp_ns) / to_seconds(after->stamp_ns - before.stamp_ns);
  return before.gimbal.angle +
         std::clamp(share, -4.0, 5.0) *
             std::remainder(after->gimbal.angle - before.gimbal.angle, 2 * std::numbers::pi);
}

void NoddingNode::turn(const Line& line) {
  const Cloud& flat = *line.cloud;
  const Gimbal& gimbal = readings_.back().gimbal;
  const std::size_t count = flat.points.size();
  Ref<Cloud> turned =
      lines_.make(sized(&Cloud::points, count), sized(&Cloud::intensities, flat.intensities.size()),
                  sized(&Cloud::times, flat.times.size()));
  turned->frame = gimbal.frame;
  std::ranges::copy(flat.intensities, turned->intensities.begin());
  std::ranges::copy(flat.times, turned->times.begin());
  for (std::size_t i = 0; i < count; ++i) {
    const Quaternion rotation = so3::exp(angle_at(time_of(flat, line.stamp_ns, i)) * gimbal.axis);
    turned->points[i] = (rotation * (flat.points[i].cast<double>() + gimbal.offset)).cast<float>();
  }
  const Ref<const Cloud> shared = share(std::move(turned));
  lines_.emit(line.stamp_ns, shared);
  if (!sweeps_.is_wired()) return;

  constexpr double least_step = 1e-4;
  const double angle = angle_at(line.stamp_ns);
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
      sweep->times[next] = static_cast<float>(to_seconds(time_of(*cloud, line_ns, i) - stamp_ns));
    }
  }
  sweeps_.emit(stamp_ns, std::move(sweep));
  sweep_.clear();
}

}  // namespace plait::lidar

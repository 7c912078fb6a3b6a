#include <plait/cloud/azimuth.hpp>
#include <plait/cloud/scan_assembler.hpp>

namespace plait::cloud {
namespace {

/// No LiDAR sweeps its view faster. Parts that are nearer in time share bins only as neighbours.
constexpr Stamp min_sweep_ns = 9'000'000;
/// No LiDAR sweeps slower than at 5 Hz, so parts come at most half of that apart.
constexpr Stamp max_sweep_ns = 200'000'000;
constexpr Stamp max_part_interval_ns = 110'000'000;

/// The first clouds may be odd, so it takes this many in a row to settle that they are whole.
constexpr int decisive_whole_count = 4;

}  // namespace

ScanAssembler::Part ScanAssembler::make_part(Stamp stamp_ns, const ScanView& cloud) {
  constexpr std::size_t max_direction_samples = 4999;
  constexpr float half_turn = std::numbers::pi_v<float>;
  Part part{stamp_ns,
            {{cloud.points.begin(), cloud.points.end()}, {cloud.times.begin(), cloud.times.end()}},
            {}};
  part.points.times.resize(cloud.points.size());
  for (const Point& point : subsample({cloud.points}, max_direction_samples).points) {
    if (!point.allFinite()) continue;
    const auto column =
        static_cast<std::size_t>((azimuth(point.x(), point.y()) / half_turn + 1) * 89.99F);
    const auto row = static_cast<std::size_t>(
        (azimuth(point.head<2>().norm(), point.z()) / half_turn + 0.5F) * 17.99F);
    part.directions.set(180 * row + column);
  }
  return part;
}

bool ScanAssembler::repeats_view(const Part& part) const {
  Directions seen;
  for (const Part& each : parts_) {
    if (part.stamp_ns - each.stamp_ns >= min_sweep_ns) seen |= each.directions;
  }
  return 2 * (seen & part.directions).count() > part.directions.count();
}

ScanAssembler::Kind ScanAssembler::add(Stamp stamp_ns, const ScanView& cloud) {
  if (whole_count_ >= decisive_whole_count) return Kind::whole;
  if (cloud.points.empty()) return sends_parts_ ? Kind::partial : Kind::whole;
  Part part = make_part(stamp_ns, cloud);
  const Stamp span_ns = parts_.empty() ? forever : stamp_ns - parts_.front().stamp_ns;
  const bool repeats = repeats_view(part);
  sends_parts_ = sends_parts_ || (!repeats && span_ns <= max_part_interval_ns);
  if (!sends_parts_) {
    ++whole_count_;
    parts_.clear();
    if (whole_count_ < decisive_whole_count) parts_.push_back(std::move(part));
    return Kind::whole;
  }
  const bool completes = repeats || span_ns >= max_sweep_ns;
  if (completes) {
    complete_ = std::move(parts_);
    parts_.clear();
    ++scan_count_;
  }
  parts_.push_back(std::move(part));
  return completes ? Kind::completes : Kind::partial;
}

TimedPoints ScanAssembler::scan(Stamp stamp_ns) const {
  TimedPoints whole;
  for (const Part& part : complete_) {
    const auto offset = static_cast<float>(to_seconds(part.stamp_ns - stamp_ns));
    whole.points.insert(whole.points.end(), part.points.points.begin(), part.points.points.end());
    for (const float time : part.points.times)
      whole.times.push_back((std::abs(time) < to_seconds(max_sweep_ns) ? time : 0) + offset);
  }
  return whole;
}

}  // namespace plait::cloud

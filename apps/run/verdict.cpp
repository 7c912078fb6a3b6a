#include "apps/run/verdict.hpp"

#include <algorithm>
#include <optional>

#include <fmt/format.h>

namespace plait::app {
namespace {

/// A stretch of `degraded` poses that is shorter than both of these cannot hide a large error.
constexpr Stamp harmless_stretch_ns = 500'000'000;
constexpr double harmless_stretch_m = 0.5;
/// Nor can such stretches together, while their poses are fewer than one of these.
constexpr std::ptrdiff_t harmless_degraded_count = 5;
constexpr double harmless_degraded_share = 0.05;

/// The poses from `first` to `last`, both included.
struct Stretch {
  std::size_t first;
  std::size_t last;
};

std::string describe_time(const Trajectory& trajectory, const Stretch& stretch) {
  const auto seconds_at = [&](std::size_t index) {
    return to_seconds(
        saturating_subtract(trajectory.poses[index].stamp_ns, trajectory.poses[0].stamp_ns));
  };
  if (stretch.first == stretch.last) return fmt::format("at {:.1f} s", seconds_at(stretch.first));
  return fmt::format("from {:.1f} to {:.1f} s", seconds_at(stretch.first),
                     seconds_at(stretch.last));
}

std::vector<Stretch> stretches_of(const Trajectory& trajectory, Health health) {
  std::vector<Stretch> stretches;
  for (std::size_t i = 0; i < trajectory.poses.size(); ++i) {
    if (trajectory.poses[i].health != health) continue;
    if (stretches.empty() || stretches.back().last + 1 < i) stretches.push_back({i, i});
    stretches.back().last = i;
  }
  return stretches;
}

/// It is measured from the pose before it, since a pose's health is that of the step to it.
/// At the start no speed is known yet, so the estimated way says nothing of the true one.
bool is_harmless(const Trajectory& trajectory, const Stretch& stretch) {
  const std::size_t start = stretch.first - std::min<std::size_t>(stretch.first, 1);
  const Stamp duration_ns = saturating_subtract(trajectory.poses[stretch.last].stamp_ns,
                                                trajectory.poses[start].stamp_ns);
  return start > 0 && duration_ns < harmless_stretch_ns &&
         path_length_m(trajectory, start, stretch.last) < harmless_stretch_m;
}

std::string describe_loss(const Trajectory& trajectory, std::size_t lost_count) {
  const std::vector<Stretch> losses = stretches_of(trajectory, Health::lost);
  return fmt::format(
      "Tracking was lost {}{}, so {} of the {} poses {} only predicted, and all later ones may be "
      "off.",
      losses.size() > 1 ? fmt::format("{} times, first ", losses.size()) : "",
      describe_time(trajectory, losses[0]), lost_count, trajectory.poses.size(),
      lost_count == 1 ? "is" : "are");
}

std::optional<std::string> describe_weakness(const Trajectory& trajectory) {
  std::vector<Stretch> stretches = stretches_of(trajectory, Health::degraded);
  // Many short stretches hide as much as a long one.
  const auto count = std::ranges::count(trajectory.poses, Health::degraded, &StampedPose::health);
  if (count < harmless_degraded_count || count < harmless_degraded_share * trajectory.poses.size())
    std::erase_if(stretches, [&](const Stretch& each) { return is_harmless(trajectory, each); });
  if (stretches.empty()) return std::nullopt;
  const Stretch longest =
      std::ranges::max(stretches, {}, [](const Stretch& each) { return each.last - each.first; });
  std::uint32_t weak_axes = 0;
  for (std::size_t i = longest.first; i <= longest.last; ++i)
    weak_axes |= trajectory.poses[i].weak_axes;
  return fmt::format(
      "The poses were degraded {}{}, where {}.",
      stretches.size() > 1 ? fmt::format("{} times, longest ", stretches.size()) : "",
      describe_time(trajectory, longest),
      weak_axes != 0 ? "the sensors did not measure " + name_axes(weak_axes)
                     : "the measurements were ambiguous, at odds or missing");
}

}  // namespace

const char* Verdict::name() const {
  return std::array{"good", "doubtful", "failed"}.at(static_cast<std::size_t>(level));
}

std::string Verdict::sentence() const { return fmt::format("{}. {}", name(), reason); }

Verdict judge(const Trajectory& trajectory, const std::vector<std::string>& suspicions) {
  Verdict verdict;
  for (const StampedPose& pose : trajectory.poses)
    ++verdict.counts.at(static_cast<std::size_t>(pose.health));
  const auto [good_count, degraded_count, lost_count] = verdict.counts;

  std::vector<std::string> reasons;
  if (lost_count > 0) reasons.push_back(describe_loss(trajectory, lost_count));
  if (const auto weakness = describe_weakness(trajectory)) reasons.push_back(*weakness);
  if (!suspicions.empty())
    reasons.push_back(fmt::format("The input is suspect: {}.", suspicions[0]));

  if (!reasons.empty()) verdict.level = Verdict::Level::doubtful;
  if (2 * lost_count > trajectory.poses.size()) verdict.level = Verdict::Level::failed;
  if (reasons.empty())
    reasons.emplace_back(trajectory.poses.empty()
                             ? "Nothing spoke against the input."
                             : "Tracking held from the first pose to the last.");
  verdict.reason = fmt::format("{}", fmt::join(reasons, " "));
  return verdict;
}

}  // namespace plait::app

#include "plugins/common/source/sequencer.hpp"

namespace plait {
namespace {

/// A silent stream's bound runs ahead by more than any shipped node looks, so nobody waits for it.
constexpr Stamp silent_lead_ns = 300'000'000;

}  // namespace

bool Sequencer::add(std::size_t stream, Stamp stamp_ns, Stamp now_ns, Emit emit) {
  constexpr Stamp far_ns = 1'000'000'000;
  Lane& lane = streams_[stream];
  stamp_ns = std::min(saturating_add(stamp_ns, shift_ns_), stamp_end - 2);
  // If nothing at all is on time any more, the clock has started again.
  far_too_late_ = saturating_add(stamp_ns, far_ns) < lane.bound_ns ? far_too_late_ + 1 : 0;
  const bool is_at_a_halt = now_ns - accepted_at_ns_ > timeout_ns_ / 2;
  if (far_too_late_ >= 3 && is_at_a_halt) {
    const Stamp resumed_ns =
        saturating_add(std::max(newest_ns_, lane.bound_ns), now_ns - accepted_at_ns_);
    shift_ns_ = saturating_add(
        shift_ns_, saturating_subtract(resumed_ns, std::exchange(stamp_ns, resumed_ns)));
  }
  // A clock that is far ahead of the others would make all of them late.
  if (!is_at_a_halt && newest_ns_ != stamp_start &&
      saturating_subtract(stamp_ns, lane.held.empty()
                                        ? newest_ns_
                                        : std::max(newest_ns_, lane.held.rbegin()->first)) >
          std::max(timeout_ns_, far_ns) + window_ns_)
    return false;
  lane.heard_ns = std::max(lane.heard_ns, stamp_ns);
  if (stamp_ns < lane.bound_ns || lane.held.contains(stamp_ns)) return false;
  accepted_at_ns_ = now_ns;
  lane.held.emplace(stamp_ns, std::pair(now_ns, std::move(emit)));
  return true;
}

void Sequencer::release(Lane& lane, Stamp now_ns) {
  while (!lane.held.empty()) {
    const Stamp stamp_ns = lane.held.begin()->first;
    const Stamp gap_ns = saturating_subtract(stamp_ns, lane.last_ns.value_or(stamp_ns));
    if (lane.period_ns && gap_ns / 3 > *lane.period_ns / 2 &&
        now_ns - lane.held.begin()->second.first < window_ns_)
      return;
    if (lane.last_ns)
      lane.period_ns =
          lane.period_ns
              ? *lane.period_ns + (std::min(gap_ns / 2, *lane.period_ns) - *lane.period_ns / 2) / 4
              : gap_ns;
    lane.last_ns = stamp_ns;
    lane.bound_ns = stamp_ns + 1;
    first_ns_ = std::min(first_ns_, stamp_ns);
    newest_ns_ = std::max(newest_ns_, stamp_ns);
    lane.held.extract(lane.held.begin()).mapped().second(stamp_ns);
  }
}

void Sequencer::release(Stamp now_ns) {
  for (Lane& lane : streams_) release(lane, now_ns);
  for (Lane& lane : streams_) {
    lane.is_silent =
        saturating_subtract(newest_ns_, std::max(lane.heard_ns, first_ns_)) > timeout_ns_;
    const Stamp bound_ns =
        saturating_add(newest_ns_, lane.is_silent ? silent_lead_ns : -window_ns_);
    lane.bound_ns =
        std::max(lane.bound_ns,
                 std::min(bound_ns, lane.held.empty() ? stamp_end - 1 : lane.held.begin()->first));
  }
}

}  // namespace plait

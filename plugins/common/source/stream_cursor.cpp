#include "plugins/common/source/stream_cursor.hpp"

#include <fmt/format.h>

namespace plait {
namespace {

/// A step back by less is waited out. A step ahead by less is a gap, such as between two drives.
constexpr double least_jump_back = 1;
constexpr double least_jump_ahead = 86'400;
constexpr double same_jump = 0.5;

double seconds_between(Stamp from_ns, Stamp to_ns) {
  return to_seconds(saturating_subtract(to_ns, from_ns));
}

}  // namespace

Stamp StreamCursor::stamp_at(std::size_t index) const {
  const Stamp own_ns = index < stream_.count ? stream_.stamp_of(index) : stamp_end;
  return own_ns == stamp_end ? stamp_end
                             : saturating_add(own_ns, saturating_add(offset_ns_, bridge_ns_));
}

Stamp StreamCursor::last_ns() const {
  return stream_.last_ns ? saturating_add(*stream_.last_ns, offset_ns_)
                         : stamp_at(stream_.count - 1);
}

void StreamCursor::seek(Stamp earliest_ns) {
  pass_over_until(earliest_ns);
  passed_over_ = 0;
}

/// A message whose stamp leaps past the two that follow it is passed over too: playing it would
/// cost all messages up to its stamp.
void StreamCursor::pass_over_until(Stamp earliest_ns) {
  for (;; ++index_, ++passed_over_) {
    next_ns_ = stamp_at(index_);
    const Stamp second_ns = stamp_at(index_ + 1);
    const bool leaps =
        second_ns >= earliest_ns && second_ns < next_ns_ && stamp_at(index_ + 2) < next_ns_;
    if (next_ns_ >= earliest_ns && !leaps) return;
  }
}

void StreamCursor::play(std::vector<Stamp>& bridges) {
  stream_.emit(index_++, next_ns_);
  played_.add(next_ns_);
  bridge_jump(bridges);
  pass_over_until(next_ns_ + 1);
}

/// A jump lasts if three messages in a row agree on it.
void StreamCursor::bridge_jump(std::vector<Stamp>& bridges) {
  const Stamp expected_ns = saturating_add(next_ns_, to_nanoseconds(played_.period));
  const Stamp first_ns = stamp_at(index_);
  const double jump = seconds_between(expected_ns, first_ns);
  const bool recovers = bridge_ns_ != 0 && std::abs(jump - to_seconds(bridge_ns_)) < same_jump;
  if (!recovers && jump > -least_jump_back - played_.period && jump < least_jump_ahead) return;
  const Stamp second_ns = stamp_at(index_ + 1);
  const Stamp third_ns = stamp_at(index_ + 2);
  const bool lasts = first_ns < second_ns && second_ns < third_ns &&
                     seconds_between(first_ns, third_ns) < std::abs(jump) / 2;
  if (!lasts || played_.period == 0) return;
  bridge_ns_ =
      recovers ? 0 : saturating_add(bridge_ns_, saturating_subtract(expected_ns, first_ns));
  const auto known = std::ranges::find_if(
      bridges, [&](Stamp each) { return std::abs(seconds_between(each, bridge_ns_)) < same_jump; });
  bridge_ns_ = known != bridges.end() ? *known : bridges.emplace_back(bridge_ns_);
  ++jumps_;
}

void StreamCursor::report(const Context& context) const {
  const std::string key = stream_.frame.empty() ? "truth" : stream_.frame;
  const std::string shown = name().empty() ? key : name();
  if (passed_over_ > 0) {
    context.warn(fmt::format(
        "passed over {} of the {} messages of '{}': their stamps repeat or are out of order",
        passed_over_, index_, shown));
    context.set_result(key + "_out_of_order", std::to_string(passed_over_));
  }
  if (jumps_ > 0) {
    context.warn(fmt::format(
        "the clock of '{}' jumps {} time{}; later stamps are shifted to go on without a break",
        shown, jumps_, jumps_ == 1 ? "" : "s"));
    context.set_result(key + "_jumps", std::to_string(jumps_));
  }
  if (played_.gaps > 0 && !stream_.frame.empty()) {
    context.warn(fmt::format("'{}' has {} gap{}, of up to {:.2f} s", shown, played_.gaps,
                             played_.gaps == 1 ? "" : "s", played_.longest_gap));
    context.set_result(key + "_gaps", std::to_string(played_.gaps));
  }
}

StampStatistics StreamCursor::survey() const {
  StampStatistics all;
  for (std::size_t i = index_; stamp_at(i) != stamp_end; ++i) all.add(stamp_at(i));
  return all;
}

}  // namespace plait

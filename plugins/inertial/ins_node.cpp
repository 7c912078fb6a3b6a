#include "plugins/inertial/ins_node.hpp"

namespace plait::inertial {

void InsNode::process(Context& context) {
  constexpr Stamp coarse_alignment_ns = 400'000'000;
  constexpr Stamp between_updates_ns = 30'000'000;
  const Stamp stamp_ns = context.stamp_ns();
  ports_.advance(stamp_ns);
  if (!ports_.receive(context)) return;
  if (!first_ns_) rest_.emplace(*(first_ns_ = stamp_ns));
  if (!filter_) {
    const ImuStatistics samples = ports_.imu().statistics(stamp_start, stamp_ns);
    if (stamp_ns - *first_ns_ < coarse_alignment_ns) return;
    filter_ = ports_.make_filter(align_at_rest(rested_ns_ = stamp_ns, samples));
    context.info("it takes the body to be at rest at the start, which an IMU alone cannot tell");
  }
  filter_->propagate(ports_.imu().steps(filter_->stamp_ns(), stamp_ns), stamp_ns);
  const bool rests = rest_->lasts(ports_.imu(), stamp_ns);
  if (rests && stamp_ns - rested_ns_ >= between_updates_ns)
    filter_->update(std::array{measure_rest(
        *filter_, ports_.imu().statistics(std::exchange(rested_ns_, stamp_ns), stamp_ns))});
  filter_->clone();
  ports_.emit(context, *filter_, rests ? Health::good : Health::degraded);
  filter_->keep_only([&](Stamp clone_ns) { return ports_.wants_clone(clone_ns); },
                     [](std::uint64_t /*id*/) { return false; });
  ports_.imu().forget_before(stamp_ns - coarse_alignment_ns);
}

}  // namespace plait::inertial

#include "plugins/inertial/vio_node.hpp"

namespace plait::inertial {

void VioNode::declare(Declaration& node) {
  node.input(tracks_, "tracks", "From vision.tracker");
  ports_.declare(node, {.timing = interval(0.25), .sensor = "imu"});
  options_.declare(node);
  node.param(patience_, "start_window",
             "The longest to collect images for a sure scale, if it starts in motion",
             {.unit = "s", .min = 0.3, .max = 10});
}

void VioNode::start(Context& /*context*/) {
  starter_ = Starter(patience_);
  visual_ = VisualUpdate(options_);
}

void VioNode::process(Context& context) {
  if (!ports_.receive(context)) return ports_.advance(context.stamp_ns());
  const FeatureFrame frame =
      FeatureFrame::of(context.stamp_ns(), *tracks_, ports_.rig(), ports_.T_body_imu());
  const bool looks_still = still_.add(frame);
  if (filter_) {
    step(context, frame, looks_still);
  } else if (const std::optional<Start> start = starter_.add(frame, ports_.imu())) {
    filter_ = ports_.make_filter(*start);
    context.set_result("start", start->is_at_rest ? R"("at rest")" : R"("in motion")");
    for (const FeatureFrame& earlier : starter_.frames()) step(context, earlier, start->is_at_rest);
  }
  const Stamp next_ns = filter_ ? frame.stamp_ns + 1 : starter_.frames().front().stamp_ns;
  ports_.advance(next_ns);
  ports_.imu().forget_before(next_ns - steady_span_ns);
}

void VioNode::step(const Context& context, const FeatureFrame& frame, bool looks_still) {
  constexpr std::size_t enough_features = 5;
  InertialFilter& filter = *filter_;
  const ImuStatistics samples = ports_.imu().statistics(filter.stamp_ns(), frame.stamp_ns);
  filter.propagate(ports_.imu().steps(filter.stamp_ns(), frame.stamp_ns), frame.stamp_ns);
  filter.clone();
  // A far scene looks still too, so the filter has a say.
  const Measurement rest = measure_rest(filter, samples);
  const bool rests = looks_still && filter.is_plausible(rest);
  if (rests) filter.update({&rest, 1});
  const VisualUpdate::Counts counts = visual_.apply(filter, frame);
  const bool is_measured = rests || counts.landmarks + counts.with_parallax >= enough_features;
  ports_.emit(
      context, filter,
      health_.add(filter, visual_.noise(),
                  {is_measured, rests || counts.landmarks + counts.with_depth >= enough_features}));
  if (VisualHealth::misfits(visual_.noise()) && !has_warned_) {
    has_warned_ = true;
    context.warn(VisualHealth::misfit_warning);
  }
  filter.keep_only(
      [&](Stamp stamp_ns) { return ports_.wants_clone(stamp_ns) || visual_.wants_clone(stamp_ns); },
      [&](std::uint64_t id) { return visual_.wants_landmark(id); });
  context.plot("Features", "tracked", frame.stamp_ns, static_cast<double>(frame.sightings.size()));
  context.plot("Features", "landmarks", frame.stamp_ns, static_cast<double>(counts.landmarks));
  context.plot("Features", "rejected", frame.stamp_ns, static_cast<double>(counts.rejected));
  context.plot("Pixel noise (px)", "", frame.stamp_ns, visual_.pixel_sigma());
}

void VioNode::finish(Context& context) const {
  if (!filter_)
    context.warn(
        "it found no start: that takes images with features, at rest or in motion, and IMU samples "
        "of the same time");
}

}  // namespace plait::inertial

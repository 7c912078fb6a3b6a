#include "plugins/inertial/slam_node.hpp"

namespace plait::inertial {

void SlamNode::declare(Declaration& node) {
  node.input(tracks_, "tracks", "From vision.tracker");
  node.input(landmarks_, "landmarks", "The initializers' answers, on feedback edges",
             {.timing = latest(), .optional = true, .many = true});
  ports_.declare(node, {.timing = interval(0.25), .sensor = "imu"});
  node.output(candidates_, "candidates", "The features that have no depth yet, for an initializer");
  noise_.declare(node);
  node.param(patience_, "start_window", "For how long to collect images, if it starts in motion",
             {.unit = "s", .min = 0.3, .max = 10});
}

void SlamNode::start(Context& /*context*/) {
  starter_ = Starter(patience_);
  slam_ = BearingSlam(noise_);
}

void SlamNode::process(Context& context) {
  if (!ports_.receive(context)) return ports_.advance(context.stamp_ns());
  const FeatureFrame frame =
      FeatureFrame::of(context.stamp_ns(), *tracks_, ports_.rig(), ports_.T_body_imu());
  const bool is_still = still_.add(frame);
  if (filter_) {
    if (!is_still) alignment_.reset();
    take_landmarks();
    step(context, frame);
  } else if (const std::optional<Start> start = starter_.add(frame, ports_.imu())) {
    filter_ = ports_.make_filter(*start);
    if (start->is_at_rest) alignment_.emplace(start->stamp_ns);
    // A start in motion may be far off in scale until there are landmarks, so it gives no poses.
    for (const FeatureFrame& earlier : starter_.frames()) {
      if (start->is_at_rest || earlier.stamp_ns == frame.stamp_ns) step(context, earlier);
    }
  }
  const Stamp next_ns = filter_ ? frame.stamp_ns + 1 : starter_.frames().front().stamp_ns;
  ports_.advance(next_ns);
  ports_.imu().forget_before(next_ns - steady_span_ns);
  if (filter_) emit_candidates(frame);
}

void SlamNode::take_landmarks() {
  for (std::size_t edge = 0; edge < landmarks_.edge_count(); ++edge) {
    for (const auto answer : landmarks_.samples(edge)) {
      if (answer.stamp_ns() != filter_->stamp_ns()) continue;
      for (const Landmark& landmark : answer->landmarks)
        initialized_ += slam_.add_landmark(*filter_, landmark) ? 1 : 0;
    }
  }
}

void SlamNode::step(const Context& context, const FeatureFrame& frame) {
  InertialFilter& filter = *filter_;
  const ImuStatistics samples = ports_.imu().statistics(filter.stamp_ns(), frame.stamp_ns);
  filter.propagate(ports_.imu().steps(filter.stamp_ns(), frame.stamp_ns), frame.stamp_ns);
  filter.clone();
  const std::size_t measured = slam_.apply(filter, frame);
  // As in the paper, only the first rest is taken as one. The last is left to the landmarks.
  const bool aligns = alignment_ && alignment_->lasts(ports_.imu(), frame.stamp_ns);
  if (aligns) filter.update(std::array{measure_rest(filter, samples)});
  // Three bearings fix a pose. With fewer, the IMU carries it in part.
  const bool is_fixed = aligns || measured >= 3;
  const Health health = health_.add(filter, slam_.noise(), {aligns || measured > 0, is_fixed});
  ports_.emit(context, filter, is_fixed ? health : std::max(health, Health::degraded));
  filter.keep_only(
      [&](Stamp stamp_ns) {
        return ports_.wants_clone(stamp_ns) || slam_.wants_clone(filter, stamp_ns);
      },
      [&](std::uint64_t id) { return slam_.wants_landmark(id); });
  context.plot("Features", "tracked", frame.stamp_ns, static_cast<double>(frame.sightings.size()));
  context.plot("Features", "initialized", frame.stamp_ns,
               static_cast<double>(filter.landmarks().size()));
  context.plot("Pixel noise (px)", "", frame.stamp_ns, slam_.pixel_sigma());
  measured_and_frames_ += Vector2(measured, 1);
}

void SlamNode::emit_candidates(const FeatureFrame& frame) const {
  const std::vector<Candidate> waiting = slam_.candidates(*filter_);
  Ref<Candidates> message = candidates_.make(sized(&Candidates::candidates, waiting.size()));
  message->frame = tracks_->frame;
  message->T_world_camera = pack(filter_->state().pose() * frame.T_imu_cameras[0]);
  message->pixel_sigma = slam_.pixel_sigma();
  std::ranges::copy(waiting, message->candidates.begin());
  candidates_.emit(frame.stamp_ns, std::move(message));
}

void SlamNode::finish(Context& context) const {
  if (!filter_)
    return context.warn(
        "it found no start: that takes images with features, at rest or in motion, and IMU samples "
        "of the same time");
  context.set_result("initialized", std::to_string(initialized_));
  context.set_result("mean_landmarks",
                     std::to_string(measured_and_frames_[0] / measured_and_frames_[1]));
}

}  // namespace plait::inertial

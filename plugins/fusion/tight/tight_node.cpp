#include "plugins/fusion/tight/tight_node.hpp"

#include "plugins/common/rig/rig_model.hpp"
#include "plugins/fusion/tight/starts.hpp"

namespace plait::fusion {
namespace {

/// A sensor that is silent for this long is not waited for.
constexpr Stamp silence_ns = 300'000'000;
constexpr Stamp probation_ns = 1'000'000'000;

}  // namespace

void TightNode::declare(Declaration& node) {
  node.input(cloud_, "cloud", "The scans", {.optional = true, .sensor = "lidar"});
  node.input(tracks_, "tracks", "From vision.tracker", {.optional = true});
  node.input(imu_, "imu", "The IMU's samples", {.optional = true, .sensor = "imu"});
  declare_rig(node, rig_);
  outputs_.declare(node);
  node.output(imu_rate_pose_, "imu_rate_pose",
              "The last pose, carried on to each sample of the IMU");
  map_options_.declare(node);
  node.param(visual_options_.keyframes, "keyframes",
             "The past poses to keep for multi-state constraints", {.min = 3, .max = 100});
  node.param(visual_options_.max_landmarks, "max_landmarks",
             "The most features to keep in the state", {.min = 0, .max = 500});
}

void TightNode::start(Context& context) { scans_ = ScanUpdate(map_options_, context.parallel()); }

void TightNode::process(Context& context) {
  const Stamp now_ns = context.stamp_ns();
  if (first_ns_ == stamp_start) {
    first_ns_ = now_ns;
    T_body_imu_ = inertial_frame(*rig_);
  }
  if (imu_) receive_imu(now_ns);
  if (cloud_ || tracks_) receive_event(now_ns);
  const bool awaits_imu = now_ns < std::max(imu_heard_ns_, first_ns_) + silence_ns;
  for (; !events_.empty() && (!awaits_imu || imu_heard_ns_ >= events_.front().end_ns);
       events_.pop_front())
    handle(context, events_.front());
  if (imu_ && prediction_ && imu_rate_pose_.is_wired()) emit_prediction(now_ns);

  // A start lies up to the starter's patience in the past.
  const Stamp next_ns = (events_.empty() ? now_ns : events_.front().stamp_ns) -
                        (filter_ ? 0 : to_nanoseconds(start_patience) + 2 * probation_ns);
  outputs_.advance(next_ns);
  const Stamp needed_ns = std::max(filter_ ? std::min(filter_->stamp_ns(), next_ns) : next_ns,
                                   now_ns - 60 * probation_ns);
  guard_.samples().forget_before(needed_ns - steady_span_ns);
  scans_.gyro().forget_before(next_ns - steady_span_ns);
}

void TightNode::finish(Context& context) {
  for (; !events_.empty(); events_.pop_front()) handle(context, events_.front());
  faults_.finish(context);
  if (top_view_) top_view_->show(context);
  if (!prediction_)
    context.warn(
        "it found no start: that takes two scans, two stereo images, or one camera with an IMU");
}

void TightNode::receive_imu(Stamp stamp_ns) {
  imu_heard_ns_ = stamp_ns;
  const char* fault = guard_.add(stamp_ns, *imu_, *rig_);
  if (fault == nullptr && last_cloud_) {
    scans_.gyro().add(
        stamp_ns,
        (rig_->T_body(last_cloud_->frame).inverse() * rig_->T_body(imu_->frame)).rotation() *
            imu_->angular_velocity);
  }
  if (fault == nullptr && stamp_ns < imu_barred_until_ns_) fault = "disagrees with the LiDAR";
  faults_.note("IMU", stamp_ns, fault);
}

void TightNode::receive_event(Stamp stamp_ns) {
  Event& event = events_.emplace_back(Event{stamp_ns, stamp_ns});
  if (tracks_) event.frame = FeatureFrame::of(stamp_ns, *tracks_, *rig_, T_body_imu_);
  if (!cloud_) return;
  event.cloud = cloud_.sample().keep();
  event.end_ns = std::min(end_of(*cloud_, stamp_ns), stamp_ns + silence_ns);
  event.T_imu_lidar = T_body_imu_.inverse() * rig_->T_body(cloud_->frame);
  event.is_frozen = last_cloud_ && !cloud_->points.empty() &&
                    std::ranges::equal(last_cloud_->points, cloud_->points);
  last_cloud_ = event.cloud;
}

void TightNode::handle(const Context& context, const Event& event) {
  const bool was_running = filter_.has_value();
  if (was_running) step(context, event);
  // An IMU that starts late brings gravity, of which the filter's world knows nothing.
  if (was_running && !knows_gravity_ && guard_.samples().reaches(event.stamp_ns) &&
      measured_ns_ == event.stamp_ns) {
    filter_.reset();
    scans_.reset();
    outputs_.restart();
  }
  if (!filter_) try_to_start(context, event);
  if (event.frame) last_frame_ = *event.frame;
  if (filter_) faults_.review(context, event.stamp_ns);
}

void TightNode::try_to_start(const Context& context, const Event& event) {
  const auto begin = [&](const Start& start, const Vector3& rate) {
    filter_.emplace(start.stamp_ns, start.state, start.covariance, guard_.noise());
    knows_gravity_ = !guard_.samples().empty();
    visual_ = VisualUpdate(visual_options_);
    rate_ = rate;
    rate_since_ns_ = measured_ns_ = start.stamp_ns;
  };
  if (event.cloud) scan_heard_ns_ = event.stamp_ns;
  if (const auto found =
          event.cloud && !event.is_frozen ? scans_.find_start(event.scan()) : std::nullopt) {
    begin(start_with_twist(found->first, found->second, guard_.samples()), found->second.tail<3>());
    ScanUpdate::anchor(*filter_);
    scan_heard_ns_ = stamp_start;
    step(context, {found->first, found->first});
    return step(context, event);
  }
  if (!event.frame) return;
  if (event.stamp_ns - last_frame_.stamp_ns > probation_ns)
    std::tie(starter_, last_frame_) = std::pair(Starter(start_patience), FeatureFrame{});
  // A LiDAR gives the better start, so it gets a moment.
  const bool awaits_scan =
      scan_heard_ns_ != stamp_start && event.stamp_ns < first_ns_ + probation_ns;
  std::vector<FeatureFrame> frames;
  if (!guard_.samples().empty()) {
    const std::optional<Start> start = starter_.add(*event.frame, guard_.samples());
    if (!start || awaits_scan) return;
    begin(*start, Vector3::Zero());
    frames.assign(starter_.frames().begin(), starter_.frames().end());
  } else if (const auto twist =
                 awaits_scan ? std::nullopt : stereo_twist(last_frame_, *event.frame)) {
    begin(start_with_twist(last_frame_.stamp_ns, *twist, guard_.samples()), twist->tail<3>());
    frames = {last_frame_, *event.frame};
  }
  for (const FeatureFrame& frame : frames)
    step(context, {.stamp_ns = frame.stamp_ns, .frame = frame});
}

/// Without a sound IMU, the body keeps its velocity and its rate of turn.
std::vector<ImuStep> TightNode::steps_until(Stamp from_ns, Stamp to_ns) const {
  std::vector<ImuStep> steps = guard_.samples().steps(from_ns, to_ns);
  for (ImuStep& step : steps) {
    if (step.is_gap || !knows_gravity_ || from_ns < imu_barred_until_ns_)
      step = {.seconds = step.seconds, .rate = rate_ + filter_->state().gyro_bias, .is_gap = true};
  }
  return steps;
}

void TightNode::step(const Context& context, const Event& event) {
  constexpr Stamp rate_span_ns = 40'000'000;
  InertialFilter& filter = *filter_;
  const Stamp stamp_ns = event.stamp_ns;
  const ImuStatistics samples = guard_.samples().statistics(filter.stamp_ns(), stamp_ns);
  filter.propagate(steps_until(filter.stamp_ns(), stamp_ns), stamp_ns);
  filter.clone();
  const std::optional<Matrix6> blind = event.cloud ? use_scan(context, event) : std::nullopt;
  if (blind) measured_ns_ = stamp_ns;
  const bool sees = event.frame && use_frame(*event.frame, samples);
  if (sees) measured_ns_ = stamp_ns;
  if (stamp_ns - rate_since_ns_ >= rate_span_ns) {
    const Quaternion turn =
        filter.clones().at(rate_since_ns_).pose.rotation().conjugate() * filter.state().rotation;
    rate_ = so3::log(turn) / to_seconds(stamp_ns - std::exchange(rate_since_ns_, stamp_ns));
  }

  // The poses are at the scans' stamps, and at the images' while there are no scans.
  if (event.cloud) scan_heard_ns_ = stamp_ns;
  if (event.cloud || stamp_ns - silence_ns / 2 > scan_heard_ns_) {
    const std::uint32_t weak =
        blind && !visual_.has_landmarks() ? turn_axes(T_body_imu_.rotation(), axes_of(*blind)) : 0;
    Health health = weak != 0 || faults_.is_any_out() ? Health::degraded : Health::good;
    if (stamp_ns - measured_ns_ > silence_ns) health = Health::lost;
    const Matrix3 velocity = filter.covariance(
        {{NavState::velocity_at, NavState::velocity_at + 1, NavState::velocity_at + 2},
         filter.state().rotation.conjugate().toRotationMatrix()});
    prediction_ = {outputs_.emit(context, filter, T_body_imu_, health, weak),
                   stamp_ns,
                   filter.state().pose(),
                   velocity,
                   stamp_ns,
                   filter.state()};
    if (blind) draw(prediction_->pose.transform, event.T_imu_lidar);
  }
  if (stamp_ns - last_frame_.stamp_ns > probation_ns && !event.frame) visual_.forget();
  filter.keep_only(
      [&](Stamp key) {
        return key == ScanUpdate::anchor_key || key == rate_since_ns_ ||
               outputs_.wants_clone(key) || visual_.wants_clone(key);
      },
      [&](std::uint64_t id) { return visual_.wants_landmark(id); });
}

/// Returns the directions in which the scan was blind, if it was used.
std::optional<Matrix6> TightNode::use_scan(const Context& context, const Event& event) {
  const Stamp stamp_ns = event.stamp_ns;
  const Vector3 rate =
      steps_until(stamp_ns - 1, stamp_ns).front().rate - filter_->state().gyro_bias;
  const ScanUpdate::Outcome outcome = event.is_frozen ? ScanUpdate::Outcome{"is frozen"}
                                                      : scans_.apply(*filter_, event.scan(), rate);
  faults_.note("LiDAR", stamp_ns, outcome.fault);
  if (outcome.fault != nullptr) return std::nullopt;
  const bool is_again =
      outcome.contradicts && std::exchange(contradicted_ns_, stamp_ns) > stamp_ns - probation_ns;
  if (is_again || scans_.gyro().disagrees()) imu_barred_until_ns_ = stamp_ns + probation_ns;
  if (scans_.gyro().disagrees() && !std::exchange(has_complained_, true))
    context.warn(scans_.gyro().complaint());
  return outcome.blind;
}

/// Returns whether the camera holds the pose.
bool TightNode::use_frame(const FeatureFrame& frame, const ImuStatistics& samples) {
  constexpr std::size_t enough_features = 5;
  InertialFilter& filter = *filter_;
  // A far scene looks still too, so the filter has a say.
  if (still_.add(frame) && measured_ns_ < frame.stamp_ns) {
    const Measurement rest = measure_rest(filter, samples);
    if (filter.is_plausible(rest)) filter.update({&rest, 1});
  }
  const VisualUpdate::Counts counts = visual_.apply(filter, frame);
  const auto followed =
      static_cast<std::size_t>(std::ranges::count_if(frame.sightings, [&](const auto& entry) {
        return last_frame_.sightings.contains(entry.first);
      }));
  const char* fault = nullptr;
  if (counts.rejected > enough_features + counts.landmarks + counts.constraints)
    fault = "disagrees with the other sensors";
  if (followed < std::max(enough_features, frame.sightings.size() / 4))
    fault = "shows nothing to follow";
  faults_.note("camera", frame.stamp_ns, fault);
  return fault == nullptr;
}

void TightNode::emit_prediction(Stamp stamp_ns) {
  if (!filter_) return;
  Prediction& ahead = *prediction_;
  for (const ImuStep& step : steps_until(std::exchange(ahead.stamp_ns, stamp_ns), stamp_ns))
    ahead.state = ahead.state.after(step);
  const double seconds = to_seconds(stamp_ns - ahead.pose_ns);
  Estimate motion{ahead.from.inverse() * ahead.state.pose()};
  motion.covariance.topLeftCorner<3, 3>() = seconds * seconds * ahead.velocity_covariance;
  motion.covariance.diagonal().tail<3>().setConstant(seconds * guard_.noise().gyro_noise *
                                                     guard_.noise().gyro_noise);
  if (stamp_ns - ahead.pose_ns > 2 * silence_ns) motion.health = Health::lost;
  imu_rate_pose_.emit(stamp_ns, Pose(ahead.pose * change_frame(T_body_imu_, motion)));
}

void TightNode::draw(const SE3& T_world_body, const SE3& T_imu_lidar) {
  const LocalMap& map = scans_.map();
  if (map.empty()) return;
  if (!top_view_) top_view_.emplace(T_world_body.rotation() * up_axis(*rig_), map.voxel_size() / 2);
  top_view_->add(map.sketch(), T_world_body * T_body_imu_ * T_imu_lidar);
}

}  // namespace plait::fusion

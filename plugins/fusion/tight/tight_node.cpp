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
  declare_odometry_options(node, map_options_);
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
  if (imu_) receive_imu(context);
  if (cloud_ || tracks_) receive_event(context);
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

void TightNode::receive_imu(const Context& context) {
  const Stamp stamp_ns = context.stamp_ns();
  imu_heard_ns_ = stamp_ns;
  const char* fault = guard_.add(stamp_ns, *imu_, *rig_);
  if (last_cloud_) {
    const SE3 T_lidar_imu = rig_->T_body(last_cloud_->frame).inverse() * rig_->T_body(imu_->frame);
    scans_.gyro().add(stamp_ns, T_lidar_imu.rotation() * imu_->angular_velocity, fault == nullptr);
  }
  if (fault != nullptr && guard_.saturation().limit() && !has_reported_saturation_) {
    has_reported_saturation_ = true;
    context.warn(guard_.saturation().warning());
  }
  if (fault == nullptr && stamp_ns < imu_barred_until_ns_) fault = "disagrees with the LiDAR";
  faults_.note("IMU", stamp_ns, fault);
}

void TightNode::receive_event(const Context& context) {
  const Stamp stamp_ns = context.stamp_ns();
  Event event{stamp_ns, stamp_ns};
  if (tracks_) event.frame = FeatureFrame::of(stamp_ns, *tracks_, *rig_, T_body_imu_);
  if (cloud_) receive_cloud(context, event);
  if (event.frame || event.cloud) events_.push_back(std::move(event));
}

void TightNode::receive_cloud(const Context& context, Event& event) {
  using Kind = cloud::ScanAssembler::Kind;
  const Stamp stamp_ns = event.stamp_ns;
  const Kind kind = assembler_.add(stamp_ns, cloud::ScanView::of(*cloud_));
  if (kind == Kind::partial) return;
  if (kind == Kind::completes) {
    event.gathered = assembler_.scan(stamp_ns);
    event.is_first_gathered = assembler_.is_first_scan();
    if (event.is_first_gathered)
      context.info("each cloud covers a part of the view, so they are gathered into whole scans");
  } else {
    event.end_ns = std::min(cloud::end_of(*cloud_, stamp_ns), stamp_ns + silence_ns);
  }
  event.cloud = cloud_.sample().keep();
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
    visual_health_ = {};
    rate_ = rate;
    rate_since_ns_ = measured_ns_ = start.stamp_ns;
  };
  if (event.cloud) scan_heard_ns_ = event.stamp_ns;
  if (event.is_first_gathered) scans_.reset();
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
std::vector<inertial::ImuStep> TightNode::steps_until(Stamp from_ns, Stamp to_ns) const {
  std::vector<inertial::ImuStep> steps = guard_.samples().steps(from_ns, to_ns);
  for (inertial::ImuStep& step : steps) {
    if (step.is_gap || !knows_gravity_ || from_ns < imu_barred_until_ns_)
      step = {.seconds = step.seconds, .rate = rate_ + filter_->state().gyro_bias, .is_gap = true};
  }
  return steps;
}

void TightNode::step(const Context& context, const Event& event) {
  constexpr Stamp rate_span_ns = 40'000'000;
  InertialFilter& filter = *filter_;
  const Stamp stamp_ns = event.stamp_ns;
  const inertial::ImuStatistics samples = guard_.samples().statistics(filter.stamp_ns(), stamp_ns);
  const std::vector<inertial::ImuStep> steps = steps_until(filter.stamp_ns(), stamp_ns);
  if (std::ranges::any_of(steps, &inertial::ImuStep::is_gap)) imu_gap_ns_ = stamp_ns;
  filter.propagate(steps, stamp_ns);
  filter.clone();
  const std::optional<ScanUpdate::Outcome> scan =
      event.cloud ? use_scan(context, event) : std::nullopt;
  if (scan) measured_ns_ = stamp_ns;
  if (event.frame && use_frame(*event.frame, samples)) {
    measured_ns_ = stamp_ns;
    camera_used_ns_ = stamp_ns;
  }
  if (stamp_ns - rate_since_ns_ >= rate_span_ns) {
    const Quaternion turn =
        filter.clones().at(rate_since_ns_).pose.rotation().conjugate() * filter.state().rotation;
    rate_ = so3::log(turn) / to_seconds(stamp_ns - std::exchange(rate_since_ns_, stamp_ns));
  }

  // The poses are at the scans' stamps, and at the images' while there are no scans.
  if (event.cloud) scan_heard_ns_ = stamp_ns;
  if (event.cloud || stamp_ns - silence_ns / 2 > scan_heard_ns_) {
    const std::uint32_t weak = scan && !visual_.has_landmarks()
                                   ? turn_axes(T_body_imu_.rotation(), axes_of(scan->degenerate))
                                   : 0;
    const Health health = health_at(event, scan, weak != 0);
    const Matrix3 velocity =
        filter.covariance({{inertial::NavState::velocity_at, inertial::NavState::velocity_at + 1,
                            inertial::NavState::velocity_at + 2},
                           filter.state().rotation.conjugate().toRotationMatrix()});
    prediction_ = {outputs_.emit(context, filter, T_body_imu_, health, weak),
                   stamp_ns,
                   filter.state().pose(),
                   velocity,
                   stamp_ns,
                   filter.state()};
    if (scan) draw(prediction_->pose.transform, event.T_imu_lidar);
  }
  if (stamp_ns - last_frame_.stamp_ns > probation_ns && !event.frame) visual_.forget();
  filter.keep_only(
      [&](Stamp key) {
        return key == ScanUpdate::anchor_key || key == rate_since_ns_ ||
               outputs_.wants_clone(key) || visual_.wants_clone(key);
      },
      [&](std::uint64_t id) { return visual_.wants_landmark(id); });
}

Health TightNode::health_at(const Event& event, const std::optional<ScanUpdate::Outcome>& scan,
                            bool has_weak_axes) const {
  const Stamp stamp_ns = event.stamp_ns;
  const bool camera_holds = camera_used_ns_ > stamp_ns - silence_ns;
  Health health = has_weak_axes || faults_.is_any_out() ? Health::degraded : Health::good;
  if (camera_holds && !scan && scan_used_ns_ < stamp_ns - silence_ns)
    return std::max(health, camera_health_);
  if (stamp_ns - measured_ns_ > silence_ns) return Health::lost;
  if (camera_holds && camera_health_ == Health::good) return health;
  if (event.cloud && !scan) return imu_gap_ns_ < stamp_ns ? Health::degraded : Health::lost;
  // An ambiguous fit, or the step back to the map after scans that did not fit.
  if (scan && scan->motion.health != Health::good) return Health::degraded;
  return health;
}

/// Returns nothing if the scan was not used.
std::optional<ScanUpdate::Outcome> TightNode::use_scan(const Context& context, const Event& event) {
  const Stamp stamp_ns = event.stamp_ns;
  const Vector3 rate =
      steps_until(stamp_ns - 1, stamp_ns).front().rate - filter_->state().gyro_bias;
  const bool is_aided = imu_gap_ns_ < stamp_ns || camera_used_ns_ > stamp_ns - silence_ns;
  const ScanUpdate::Outcome outcome = event.is_frozen
                                          ? ScanUpdate::Outcome{"is frozen"}
                                          : scans_.apply(*filter_, event.scan(), rate, is_aided);
  faults_.note("LiDAR", stamp_ns, outcome.fault);
  reporter_.add(context, scans_.odometry(), event.scan().view, outcome.motion);
  if (outcome.fault != nullptr) return std::nullopt;
  scan_used_ns_ = stamp_ns;
  const bool is_again = outcome.contradicts && contradicted_ns_ > stamp_ns - probation_ns;
  if (outcome.contradicts) contradicted_ns_ = stamp_ns;
  if (is_again || scans_.gyro().disagrees()) imu_barred_until_ns_ = stamp_ns + probation_ns;
  return outcome;
}

/// Returns whether the camera holds the pose.
bool TightNode::use_frame(const FeatureFrame& frame, const inertial::ImuStatistics& samples) {
  constexpr std::size_t enough_features = 5;
  InertialFilter& filter = *filter_;
  // A far scene looks still too, so the filter has a say.
  const bool is_still = still_.add(frame);
  if (is_still && measured_ns_ < frame.stamp_ns) {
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
  const bool is_measured =
      fault == nullptr && (counts.landmarks + counts.with_parallax >= enough_features || is_still);
  camera_health_ = visual_health_.add(
      filter, visual_.noise(),
      {is_measured, is_still || counts.landmarks + counts.with_depth >= enough_features});
  return fault == nullptr;
}

void TightNode::emit_prediction(Stamp stamp_ns) {
  if (!filter_) return;
  Prediction& ahead = *prediction_;
  for (const inertial::ImuStep& step :
       steps_until(std::exchange(ahead.stamp_ns, stamp_ns), stamp_ns))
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
  const mapping::LocalMap& map = *scans_.odometry().map();
  if (!top_view_) top_view_.emplace(T_world_body.rotation() * up_axis(*rig_), map.voxel_size() / 2);
  top_view_->add_sample(map.last_scan()->points, T_world_body * T_body_imu_ * T_imu_lidar);
}

}  // namespace plait::fusion

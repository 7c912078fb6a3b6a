#include "plugins/fusion/smoother/smoother_node.hpp"

#include "plugins/common/inertial/rest.hpp"
#include "plugins/common/rig/rig_model.hpp"
#include "plugins/fusion/covariance_intersection.hpp"

namespace plait::fusion {
namespace {

/// The states are at the first odometry's stamps, and this far apart while there is none.
constexpr Stamp tick_period_ns = 100'000'000;
/// How long the poses wait for a first fix, and how many of them then wait for the heading.
constexpr Stamp fix_wait_ns = 3'000'000'000;
constexpr std::size_t most_held = 6000;

/// Drivers claim too much, or nothing. A wheel knows little but its speed ahead and its turn.
Wheel with_least_noise(Wheel wheel) {
  const Vector6 least = (Vector6() << 0.03, 0.1, 0.1, 0.15, 0.15, 0.02).finished();
  wheel.covariance =
      wheel.covariance.diagonal().cwiseMax(least.cwiseAbs2()).cwiseMin(1).eval().asDiagonal();
  return wheel;
}

}  // namespace

void SmootherNode::declare(Declaration& node) {
  node.input(motions_, "motions", "The odometries; the first that is running sets the stamps",
             {.optional = true, .many = true});
  node.input(wheel_, "wheel", "Wheel odometry, whose two scales are learnt",
             {.optional = true, .sensor = "wheel"});
  node.input(imu_, "imu", "The IMU's samples", {.optional = true, .sensor = "imu"});
  node.input(gnss_, "gnss", "Satellite positions", {.optional = true, .sensor = "gnss"});
  declare_rig(node, rig_);
  node.output(motion_, "motion", "The body's motion since the previous stamp", {.own_bound = true});
  node.output(
      pose_, "pose",
      "The body's pose: east, north and up of the first fix, or without one in its first frame",
      {.own_bound = true});
  node.param(lag_, "lag", "How long a state is improved before it goes out",
             {.unit = "s", .min = 0, .max = 30});
  node.param(timeout_, "timeout", "Go on without an odometry that is silent for this long",
             {.unit = "s", .min = 0, .max = 60});
  node.param(odometry_floor_, "odometry_floor",
             "The least error of an odometry's step, as a share of its length",
             {.min = 0, .max = 1});
  node.param(gnss_correlation_, "gnss_correlation", "The fixes within this time count as one",
             {.unit = "s", .min = 0, .max = 1000});
}

void SmootherNode::start(Context& /*context*/) {
  for (std::size_t edge = 0; edge < motions_.edge_count(); ++edge)
    names_.push_back("odometry " + motions_.edge_name(edge));
  aligner_.emplace(names_.size() + 1, to_nanoseconds(timeout_), registration::AccelerationNoise{});
  frame_ = GnssFrame(gnss_correlation_);
}

void SmootherNode::process(Context& context) {
  receive(context.stamp_ns());
  extend_until(context.stamp_ns());
  // Half a second of states at once, which costs no more than one.
  if (!chain_ || chain_->last_ns() - solved_ns_ < 5 * tick_period_ns) return;
  release(context, chain_->last_ns() - to_nanoseconds(lag_));
  emit_poses(context, false);
}

void SmootherNode::finish(Context& context) {
  extend_until(stamp_end);
  if (!has_odometry_)
    throw InputError(
        "the smoother needs an odometry or wheels, and got neither; the warnings say what was left "
        "out");
  release(context, stamp_end);
  emit_poses(context, true);
  faults_.finish(context);
}

void SmootherNode::receive(Stamp now_ns) {
  if (!tick_ns_) {
    T_body_imu_ = inertial_frame(*rig_);
    up_ = T_body_imu_.rotation().conjugate() * up_axis(*rig_);
  }
  for (std::size_t edge = 0; edge < names_.size(); ++edge) {
    for (const auto motion : motions_.samples(edge)) {
      aligner_->add(edge, motion->start_ns(), now_ns,
                    change_frame(T_body_imu_.inverse(), motion->estimate()));
      has_odometry_ = true;
    }
  }
  if (!tick_ns_ || now_ns - *tick_ns_ >= tick_period_ns - tick_period_ns / 20)
    aligner_->add(names_.size(), std::exchange(tick_ns_, now_ns).value_or(now_ns), now_ns,
                  {.health = Health::lost});
  if (imu_) imu_fault_ = guard_.add(now_ns, *imu_, *rig_);
  if (wheel_ && wheel_->linear_velocity.allFinite() && wheel_->angular_velocity.allFinite()) {
    T_imu_wheel_ = T_body_imu_.inverse() * rig_->T_body(wheel_->frame);
    up_ = T_imu_wheel_.rotation() * Vector3::UnitZ();
    wheels_.emplace_back(now_ns, with_least_noise(*wheel_));
    has_odometry_ = true;
  }
  if (gnss_) {
    const Vector3 antenna = T_body_imu_.inverse() * rig_->T_body(gnss_->frame).translation();
    if (const auto fix = frame_.convert(now_ns, *gnss_, antenna)) fixes_.push_back(*fix);
  }
}

void SmootherNode::extend_until(Stamp now_ns) {
  while (auto interval = aligner_->next(now_ns)) intervals_.push_back(std::move(*interval));
  // By then the IMU and the wheels have a sample beyond the interval.
  for (; !intervals_.empty() && intervals_.front().end_ns <= now_ns - 2 * tick_period_ns;
       intervals_.pop_front())
    chain_ ? add_link(intervals_.front()) : begin(intervals_.front().end_ns);
}

void SmootherNode::begin(Stamp stamp_ns) {
  const inertial::ImuStatistics samples =
      guard_.samples().statistics(stamp_ns - 3 * tick_period_ns, stamp_end);
  const ChainState state{{.rotation = level_by(samples.count() > 0 ? samples.force() : up_)}};
  ChainState::Error sigmas;
  sigmas << Vector3::Constant(1e-4), Vector3::Constant(20), 0.15, 0.15, 1e-5,
      Vector3::Constant(accel_bias_sigma), Vector3::Constant(0.02), 0.05, 0.2;
  if (samples.count() == 0) sigmas.segment<2>(inertial::NavState::attitude_at).setConstant(0.05);
  chain_.emplace(solved_ns_ = stamp_ns, state, ChainState::Matrix(sigmas.cwiseAbs2().asDiagonal()));
}

void SmootherNode::add_link(const MotionAligner::Interval& interval) {
  constexpr double least_translation = 5e-4;
  constexpr double rotation_per_length = 0.02;  // An odometry's error in rad, by that in m.
  const Stamp from_ns = chain_->last_ns();
  const double seconds = to_seconds(interval.end_ns - from_ns);
  const std::vector<inertial::ImuStep> steps = guard_.samples().steps(from_ns, interval.end_ns);
  guard_.samples().forget_before(from_ns);
  ChainState guess = chain_->last();
  std::vector<Factor> factors{inertial_factor(steps, guess.nav, guard_.noise())};
  const bool has_imu = std::ranges::none_of(steps, &inertial::ImuStep::is_gap);
  if (has_imu || imu_fault_ != nullptr)
    faults_.note("IMU", interval.end_ns, has_imu ? nullptr : imu_fault_);
  if (!has_imu && is_in_enu_) factors.push_back(upright_factor(up_, seconds));

  std::optional<SE3> motion;
  bool has_good_input = false;
  if (const std::optional<Wheel> wheel = mean_wheel(from_ns, interval.end_ns)) {
    factors.push_back(wheel_factor(*wheel, seconds, T_imu_wheel_));
    motion = wheel_motion(*wheel, seconds, T_imu_wheel_, guess);
    has_good_input = true;
  }
  for (std::size_t i = names_.size(); i-- > 0;) {
    Estimate each = interval.motions[i].value_or(Estimate{.health = Health::lost});
    if (each.health == Health::lost || !each.covariance.allFinite() ||
        !each.transform.log().allFinite())
      continue;
    const double floor = least_translation + odometry_floor_ * each.transform.translation().norm();
    each.covariance.diagonal() +=
        (Vector6() << Vector3::Constant(floor), Vector3::Constant(rotation_per_length * floor))
            .finished()
            .cwiseAbs2();
    factors.push_back(odometry_factor(each, names_[i]));
    motion = each.transform;
    has_good_input = has_good_input || each.health == Health::good;
  }
  if (!has_good_input || disagree_grossly(interval.motions)) doubtful_ns_.insert(interval.end_ns);

  // Once the velocity is known, the guess owes nothing to the odometries, so none can mislead it.
  const bool is_settled =
      chain_->last_covariance()
          .block<3, 3>(inertial::NavState::velocity_at, inertial::NavState::velocity_at)
          .trace() < 1;
  if (motion && !(has_imu && is_settled)) {
    const SE3 pose = guess.nav.pose() * *motion;
    guess.nav.velocity = (pose.translation() - guess.nav.position) / seconds;
    std::tie(guess.nav.position, guess.nav.rotation) =
        std::pair(pose.translation(), pose.rotation());
  } else {
    for (const inertial::ImuStep& step : steps) guess.nav = guess.nav.after(step);
  }
  // Even a robust loss would let many wild measurements in a row pull the IMU off.
  std::erase_if(factors, [&](const Factor& factor) {
    const bool is_wild = has_imu && is_settled && !factor.sensor.empty() &&
                         !(factor.residual(chain_->last(), guess).norm() < 10 * factor.loss_scale);
    if (is_wild) faults_.note(factor.sensor, interval.end_ns, "disagrees with the other sensors");
    return is_wild;
  });
  add_fixes(interval.end_ns, guess, factors);
  chain_->add(interval.end_ns, guess, std::move(factors));
}

/// With straight lines between the samples.
std::optional<Wheel> SmootherNode::mean_wheel(Stamp from_ns, Stamp to_ns) {
  while (wheels_.size() > 1 && wheels_[1].first <= from_ns) wheels_.pop_front();
  Wheel mean;
  double covered = 0;
  for (std::size_t i = 1; i < wheels_.size(); ++i) {
    const auto& [before_ns, before] = wheels_[i - 1];
    const auto& [after_ns, after] = wheels_[i];
    const Stamp begin_ns = std::max(before_ns, from_ns);
    const double seconds = to_seconds(std::min(after_ns, to_ns) - begin_ns);
    if (seconds <= 0 || after_ns - before_ns > 3 * tick_period_ns) continue;
    const double share =
        (to_seconds(begin_ns - before_ns) + seconds / 2) / to_seconds(after_ns - before_ns);
    const double weight = seconds / (covered += seconds);
    mean.linear_velocity += weight * ((1 - share) * before.linear_velocity +
                                      share * after.linear_velocity - mean.linear_velocity);
    mean.angular_velocity += weight * ((1 - share) * before.angular_velocity +
                                       share * after.angular_velocity - mean.angular_velocity);
    mean.covariance = after.covariance;
  }
  return 2 * covered > to_seconds(to_ns - from_ns) ? std::optional(mean) : std::nullopt;
}

void SmootherNode::add_fixes(Stamp to_ns, ChainState& guess, std::vector<Factor>& factors) {
  constexpr double gate = 4;
  constexpr Stamp longest_refusal_ns = 10'000'000'000;
  const Stamp from_ns = chain_->last_ns();
  for (; !fixes_.empty() && fixes_.front().stamp_ns <= to_ns; fixes_.pop_front()) {
    const PositionFix& fix = fixes_.front();
    if (fix.stamp_ns < from_ns) continue;
    const double share = to_seconds(fix.stamp_ns - from_ns) / to_seconds(to_ns - from_ns);
    const Vector3 expected =
        interpolate(chain_->last().nav.pose(), guess.nav.pose(), share) * fix.p_imu_antenna;
    if (!is_in_enu_) {
      faults_.note("GNSS", fix.stamp_ns);
      if (const auto alignment = frame_.align(fix, expected)) enter_enu(*alignment, guess);
      continue;
    }
    const Vector3 miss = fix.position - expected;
    const Vector3 variances =
        fix.sigmas.cwiseAbs2() + chain_->last_covariance().diagonal().head<3>();
    const bool passes = miss.cwiseAbs2().cwiseQuotient(variances).head<2>().sum() < gate * gate;
    faults_.note("GNSS", fix.stamp_ns, passes ? nullptr : "disagrees with the other sensors");
    if (passes) {
      refused_since_ns_.reset();
      factors.push_back(ground_position_factor(fix, share));
      factors.push_back(height_factor(fix, share));
    } else if (fix.stamp_ns - *(refused_since_ns_ = refused_since_ns_.value_or(fix.stamp_ns)) >
               longest_refusal_ns) {
      // For so long, it is more likely the others that are wrong.
      chain_->doubt_position(miss.cwiseAbs2());
      refused_since_ns_.reset();
    }
  }
}

void SmootherNode::enter_enu(const GnssFrame::Alignment& alignment, ChainState& guess) {
  const SE3& T_enu_world = alignment.T_enu_world;
  is_in_enu_ = true;
  chain_->move_world(T_enu_world, alignment.centre, alignment.variances);
  guess.nav.move_world(T_enu_world);
  if (T_output_world_) T_output_world_ = *T_output_world_ * T_enu_world.inverse();
  Estimate doubt{{Quaternion::Identity(), alignment.centre}};
  doubt.covariance.diagonal() << alignment.variances.head<3>(), 0, 0, alignment.variances[3];
  const Estimate move = doubt * Estimate{doubt.transform.inverse() * T_enu_world};
  for (auto& [stamp_ns, pose] : held_) pose = move * pose;
}

void SmootherNode::release(const Context& context, Stamp until_ns) {
  // After this long on an IMU alone, the pose may be off by a metre.
  constexpr Stamp max_dead_reckoning_ns = 2'000'000'000;
  solved_ns_ = chain_->last_ns();
  for (Chain::Smoothed& state : chain_->solve(until_ns)) {
    bool is_measured = !released_ns_;
    for (const auto& [sensor, fits] : state.verdicts) {
      faults_.note(sensor, state.stamp_ns, fits ? nullptr : "disagrees with the other sensors");
      is_measured = is_measured || fits;
    }
    faults_.review(context, state.stamp_ns);
    if (is_measured) measured_ns_ = state.stamp_ns;
    const bool is_doubtful = doubtful_ns_.erase(state.stamp_ns) > 0;
    state.pose.health = is_measured && !is_doubtful ? Health::good : Health::degraded;
    if (state.stamp_ns - measured_ns_ > max_dead_reckoning_ns) state.pose.health = Health::lost;
    state.motion.health = state.pose.health;
    plot_health(context, state.stamp_ns, state.pose.health);
    const Stamp before_ns = std::exchange(released_ns_, state.stamp_ns).value_or(state.stamp_ns);
    motion_.emit(state.stamp_ns, Motion(before_ns, change_frame(T_body_imu_, state.motion)));
    held_.emplace_back(state.stamp_ns, state.pose * Estimate{T_body_imu_.inverse()});
  }
}

void SmootherNode::emit_poses(const Context& context, bool is_last) {
  if (held_.empty()) return;
  if (!T_output_world_) {
    const bool may_wait =
        frame_.has_origin()
            ? held_.size() < most_held
            : gnss_.edge_count() > 0 && chain_->last_ns() - held_.front().first < fix_wait_ns;
    if (!is_in_enu_ && may_wait && !is_last) return;
    T_output_world_ = is_in_enu_ ? SE3() : held_.front().second.transform.inverse();
    context.set_result("frame", is_in_enu_ ? R"("enu")" : R"("first_pose")");
    if (!is_in_enu_ && frame_.has_origin())
      context.warn(
          "the body moved too little for GNSS to tell the heading, so the poses are in its first "
          "frame");
  }
  if (frame_.has_origin()) context.set_result("origin", frame_.origin_as_json());
  for (const auto& [stamp_ns, pose] : std::exchange(held_, {}))
    pose_.emit(stamp_ns, Pose(Estimate{*T_output_world_} * pose));
}

}  // namespace plait::fusion

#include "plugins/common/mapping/map_odometry.hpp"

namespace plait {

Estimate MapOdometry::add(Stamp stamp_ns, const ScanView& scan) {
  if (!map_.empty()) return accept(match(stamp_ns, scan, std::nullopt));
  Estimate unknown = velocity_.predict(to_seconds(stamp_ns - previous_ns_));
  previous_ns_ = stamp_ns;
  map_.add(map_.prepare(scan), map_.T_map_scan(), std::nullopt);
  return unknown;
}

Estimate MapOdometry::locate(Stamp stamp_ns, const ScanView& scan, const SE3& rough) {
  constexpr double least_share = 0.3;
  TimedPoints kept = map_.prepare(scan);
  const SweepFit fit = map_.locate(kept, rough);
  Estimate pose =
      fit.alignment.estimate(options_.noise.variance(fit.alignment.equations, least_plane_sigma),
                             velocity_.predict(1).covariance);
  if (fit.share < least_share) pose.health = Health::lost;
  if (pose.health == Health::lost) return pose;
  previous_ns_ = stamp_ns;
  map_.add(std::move(kept), pose.transform, std::nullopt);
  return pose;
}

void MapOdometry::restart(Stamp stamp_ns, const ScanView& scan,
                          const std::optional<Vector6>& twist) {
  map_ = LocalMap(options_, parallel_);
  velocity_ = {};
  previous_ns_ = stamp_ns;
  map_.add(map_.prepare(scan), {}, twist);
}

MapOdometry::Match MapOdometry::match(Stamp stamp_ns, const ScanView& scan,
                                      const std::optional<Hint>& hint) {
  Match match{stamp_ns, map_.prepare(scan)};
  const double seconds = to_seconds(stamp_ns - previous_ns_);
  match.uses_gyro = gyro_.is_trusted() && (hint || gyro_.turn(previous_ns_, stamp_ns)) &&
                    gyro_.straighten(match.scan, stamp_ns);
  const SweepGuess guess = predict(stamp_ns, match.uses_gyro, hint);
  const double doubt =
      hint ? hint->doubt
           : seconds * (unrest_[0] + (match.uses_gyro ? 0 : 10 * map_.voxel_size() * unrest_[1]));
  match.fit = map_.find(match.scan, guess, doubt, seconds);
  // At speed, few scans have seen each place, so the map's own errors weigh more.
  const double stride =
      (match.fit.alignment.pose.translation() - map_.T_map_scan().translation()).norm() /
      map_.voxel_size();
  match.variance = std::pow(std::clamp(stride / 1.4, 1.0, 3.0), 2) *
                   options_.noise.variance(match.fit.alignment.equations, least_plane_sigma);
  match.pose = match.fit.alignment.estimate(match.variance, velocity_.predict(seconds).covariance);
  if (match.pose.health == Health::lost) {
    match.fit = {{guess.pose}, guess.twist};
    match.pose.transform = guess.pose;
  }
  return match;
}

Estimate MapOdometry::accept(Match match) {
  const double seconds = to_seconds(match.stamp_ns - previous_ns_);
  Estimate motion = match.pose;
  motion.transform = map_.T_map_scan().inverse() * match.pose.transform;
  if (motion.health != Health::lost) {
    const Vector6 change = motion.transform.log() / seconds - velocity_.twist();
    if (velocity_.is_known())
      unrest_ = (0.8 * unrest_.cwiseAbs2() +
                 0.2 * Vector2(change.head<3>().squaredNorm(), change.tail<3>().squaredNorm()))
                    .cwiseSqrt();
    velocity_.update(motion.transform, seconds);
    gyro_.compare(previous_ns_, match.stamp_ns, motion.transform.rotation());
  }
  sweep_twist_ = match.scan.times.empty() || match.uses_gyro ? velocity_.twist() : match.fit.twist;
  previous_ns_ = match.stamp_ns;
  map_.add(std::move(match.scan), match.pose.transform,
           velocity_.is_known() ? std::optional(match.fit.twist) : std::nullopt);
  return motion;
}

/// The twist during the last scan is half a scan newer than that between the last two poses.
SweepGuess MapOdometry::predict(Stamp stamp_ns, bool uses_gyro,
                                const std::optional<Hint>& hint) const {
  SweepGuess guess;
  if (hint) {
    guess = {hint->T_map_scan, hint->twist};
  } else {
    const double seconds = to_seconds(stamp_ns - previous_ns_);
    guess.twist << velocity_.twist().head<3>(),
        uses_gyro ? Vector3(so3::log(gyro_.turn(previous_ns_, stamp_ns).value()) / seconds)
                  : sweep_twist_.tail<3>();
    guess.pose = map_.T_map_scan() * SE3::exp(seconds * guess.twist);
  }
  if (uses_gyro) guess.twist.tail<3>().setZero();
  guess.twist_sigmas << Vector3::Constant(unrest_[0] + 0.01),
      Vector3::Constant((uses_gyro ? 0 : unrest_[1]) + 0.005);
  return guess;
}

}  // namespace plait

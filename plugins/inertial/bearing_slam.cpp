#include "plugins/inertial/bearing_slam.hpp"

#include "plugins/common/inertial/track_fit.hpp"

namespace plait::inertial {

bool BearingSlam::add_landmark(InertialFilter& filter, const Landmark& landmark) {
  const auto entry = waiting_.extract(landmark.id);
  if (!entry || !landmark.point.allFinite() || !landmark.covariance.allFinite() ||
      !landmark.by_motion.allFinite())
    return false;
  const PoseInState& first = filter.clones().at(entry.mapped().first_ns);
  const PoseInState& now = filter.clones().at(frame_.stamp_ns);
  const SE3& T_imu_camera = frame_.T_imu_cameras[0];
  if (!landmark.by_motion.isZero(0)) {
    // Two rays are four numbers, and the point takes three. The fourth is a measurement.
    TrackFit rays;
    rays.add(first, frame_, {{}, entry.mapped().first.left});
    rays.add(now, frame_, {{}, frame_.sightings.at(landmark.id).left});
    if (!rays.triangulate()) return false;
    Measurement coplanarity = rays.split(pixel_sigma()).constraint;
    if (!filter.is_plausible(coplanarity)) return false;
    deferred_.push_back(std::move(coplanarity));
  }
  Dependence error = InertialFilter::motion_error(first, now);
  error.J = landmark.by_motion * T_imu_camera.inverse().adjoint() * error.J;
  filter.set_landmark(landmark.id, landmark.point, frame_.stamp_ns, error, landmark.covariance);
  release_anchor(filter, landmark.id, T_imu_camera);
  return true;
}

std::size_t BearingSlam::apply(InertialFilter& filter, const FeatureFrame& frame) {
  frame_ = frame;
  std::vector<Measurement> measurements =
      watch_.measure(filter, frame, BearingModel::angles, pixel_sigma());
  const std::size_t measured = measurements.size();
  std::ranges::move(std::exchange(deferred_, {}), std::back_inserter(measurements));
  filter.update(measurements);
  LandmarkWatch::measure_noise(filter, frame, noise_);

  std::erase_if(waiting_,
                [&](const auto& entry) { return !frame.sightings.contains(entry.first); });
  for (const auto& [id, sighting] : frame.sightings) {
    if (!filter.landmarks().contains(id) || !wants_landmark(id)) {
      waiting_.try_emplace(id, Waiting{frame.stamp_ns, sighting});
    } else {
      release_anchor(filter, id, frame.T_imu_cameras[0]);
    }
  }
  return measured;
}

std::vector<Candidate> BearingSlam::candidates(const InertialFilter& filter) const {
  std::vector<Candidate> all;
  all.reserve(waiting_.size());
  for (const auto& [id, waiting] : waiting_) {
    const Estimate motion =
        filter.motion(filter.clones().at(waiting.first_ns), filter.clones().at(frame_.stamp_ns));
    all.push_back({id, frame_.sightings.at(id).pixel, waiting.first_ns, waiting.first.pixel,
                   pack(change_frame(frame_.T_imu_cameras[0].inverse(), motion))});
  }
  return all;
}

bool BearingSlam::wants_clone(const InertialFilter& filter, Stamp stamp_ns) const {
  return stamp_ns == frame_.stamp_ns ||
         std::ranges::any_of(
             waiting_, [&](const auto& entry) { return entry.second.first_ns == stamp_ns; }) ||
         std::ranges::any_of(filter.landmarks(),
                             [&](const auto& entry) { return entry.second.anchor_ns == stamp_ns; });
}

}  // namespace plait::inertial

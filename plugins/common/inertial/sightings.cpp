#include "plugins/common/inertial/sightings.hpp"

#include <plait/registration/statistics.hpp>

namespace plait {

std::optional<Ray> Ray::of(const Camera& camera, const Vector2& pixel) {
  const std::optional<Vector3> point = pixel.allFinite() ? camera.unproject(pixel) : std::nullopt;
  Camera::Jacobian slope;
  if (!point || !camera.project(*point, &slope)) return std::nullopt;
  return Ray{point->head<2>(), slope.leftCols<2>()};
}

Vector2 Ray::residual(const Vector3& p_camera, Camera::Jacobian& d_predicted) const {
  const Vector2 predicted = p_camera.head<2>() / p_camera.z();
  d_predicted << to_pixels, -to_pixels * predicted;
  d_predicted /= p_camera.z();
  return to_pixels * (direction - predicted);
}

FeatureFrame FeatureFrame::of(Stamp stamp_ns, const Tracks& tracks, const Rig& rig,
                              const SE3& T_body_imu) {
  const bool is_stereo = !tracks.right_frame.view().empty();
  const Name& right_frame = is_stereo ? tracks.right_frame : tracks.frame;
  FeatureFrame frame{stamp_ns,
                     {T_body_imu.inverse() * rig.T_body(tracks.frame),
                      T_body_imu.inverse() * rig.T_body(right_frame)}};
  for (const Track& track : tracks.tracks) {
    if (const std::optional<Ray> left = Ray::of(rig.camera(tracks.frame), track.pixel))
      frame.sightings.emplace(
          track.id,
          Sighting{track.pixel, *left,
                   is_stereo ? Ray::of(rig.camera(right_frame), track.right_pixel) : std::nullopt});
  }
  return frame;
}

std::optional<double> median_flow(const FeatureFrame& a, const FeatureFrame& b,
                                  const Quaternion& R_a_b) {
  const Quaternion turn =
      a.T_imu_cameras[0].rotation().conjugate() * R_a_b * b.T_imu_cameras[0].rotation();
  std::vector<double> flows;
  for (const auto& [id, later] : b.sightings) {
    const auto earlier = a.sightings.find(id);
    Camera::Jacobian unused;
    if (earlier != a.sightings.end())
      flows.push_back(
          earlier->second.left.residual(turn * later.left.at_unit_depth(), unused).norm());
  }
  const bool shares_enough = flows.size() >= std::max<std::size_t>(3, a.sightings.size() / 2);
  return shares_enough ? std::optional(registration::median(std::move(flows))) : std::nullopt;
}

void PixelNoise::declare(Declaration& node) {
  node.param(fixed_px_, "pixel_sigma_px", "The noise of a feature; 0 measures it",
             {.unit = "px", .min = 0, .max = 100});
  node.param(inflation_, "noise_inflation",
             "Widens the measured noise, as a track's errors last from image to image",
             {.min = 0.1, .max = 100});
}

}  // namespace plait

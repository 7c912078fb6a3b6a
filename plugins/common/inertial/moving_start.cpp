#include "plugins/common/inertial/moving_start.hpp"

#include <Eigen/Cholesky>

#include <plait/cloud/point_covariance.hpp>
#include <plait/registration/least_squares.hpp>
#include <plait/registration/statistics.hpp>

#include "plugins/common/inertial/track_fit.hpp"

namespace plait {
namespace {

/// Wide, as it also stands for the IMU's noise.
constexpr double start_sigma_px = 1;
constexpr double fastest_speed = 30;

/// The frames, and the IMU's steps between them.
struct Stretch {
  std::vector<const FeatureFrame*> frames;
  std::vector<std::vector<inertial::ImuStep>> steps;

  double time(std::size_t frame) const {
    return to_seconds(frames[frame]->stamp_ns - frames[0]->stamp_ns);
  }

  std::vector<SE3> poses(inertial::NavState state) const {
    std::vector<SE3> all{state.pose()};
    for (const std::vector<inertial::ImuStep>& between : steps) {
      for (const inertial::ImuStep& step : between) state = state.after(step);
      all.push_back(state.pose());
    }
    return all;
  }
};

/// With the right rotation between two frames, the normals of all epipolar planes are at right
/// angles to the translation: Kneip and Lynen's constraint.
struct FramePair {
  std::size_t from;
  std::size_t to;
  std::vector<std::array<Vector3, 2>> bearings{};  ///< In the IMU's frames.
  Vector3 direction = Vector3::Zero();             ///< Of travel, in the world.
  std::vector<double> weights{};

  std::vector<double> residuals(const std::vector<SE3>& poses, Vector3& travel) const {
    std::vector<Vector3> normals;
    cloud::PointCovariance spread;
    for (std::size_t i = 0; i < bearings.size(); ++i) {
      normals.emplace_back(
          weights[i] *
          (poses[from].rotation() * bearings[i][0]).cross(poses[to].rotation() * bearings[i][1]));
      spread.add(normals.back());
      spread.add(-normals.back());
    }
    const Vector3 axis = spread.axes().directions.col(0);
    travel = std::copysign(1.0, axis.dot(travel)) * axis;
    std::vector<double> values;
    values.reserve(normals.size());
    for (const Vector3& normal : normals) values.push_back(normal.dot(travel));
    return values;
  }

  /// Turns the direction so that most points are in front.
  void choose_sign(const std::vector<SE3>& poses) {
    double votes = 0;
    for (const auto& [a, b] : bearings) {
      const Vector3 later = poses[to].rotation() * b;
      votes +=
          std::copysign(1.0, direction.cross(later).dot((poses[from].rotation() * a).cross(later)));
    }
    if (votes < 0) direction = -direction;
  }
};

std::vector<FramePair> pair_frames(const Stretch& stretch) {
  std::vector<FramePair> pairs;
  for (std::size_t from = 0; from + 2 < stretch.frames.size(); ++from) {
    FramePair pair{from, from + 2};
    const Quaternion& R_imu_camera = stretch.frames[from]->T_imu_cameras[0].rotation();
    for (const auto& [id, earlier] : stretch.frames[from]->sightings) {
      const auto later = stretch.frames[pair.to]->sightings.find(id);
      if (later != stretch.frames[pair.to]->sightings.end())
        pair.bearings.push_back({R_imu_camera * earlier.left.at_unit_depth().normalized(),
                                 R_imu_camera * later->second.left.at_unit_depth().normalized()});
    }
    pair.weights.assign(pair.bearings.size(), 1);
    if (pair.bearings.size() >= 5) pairs.push_back(std::move(pair));
  }
  return pairs;
}

/// Gauss-Newton on the gyro's bias, in which each pair's direction follows. Leaves these set.
void fit_gyro_bias(const Stretch& stretch, std::vector<FramePair>& pairs,
                   inertial::NavState& state) {
  constexpr double nudge = 1e-5;
  constexpr double ray_sigma = 0.002;
  for (int iteration = 0; iteration < 12; ++iteration) {
    std::array<std::vector<SE3>, 4> poses;
    for (int axis = 0; axis < 4; ++axis) {
      inertial::NavState nudged = state;
      if (axis < 3) nudged.gyro_bias[axis] += nudge;
      poses.at(static_cast<std::size_t>(axis)) = stretch.poses(nudged);
    }
    Matrix3 H = std::pow(ray_sigma / gyro_bias_sigma, 2) * Matrix3::Identity();
    Vector3 g = H * state.gyro_bias;
    for (FramePair& pair : pairs) {
      const std::vector<double> residuals = pair.residuals(poses[3], pair.direction);
      std::array<std::vector<double>, 3> nudged;
      for (std::size_t axis = 0; axis < 3; ++axis)
        nudged.at(axis) = pair.residuals(poses.at(axis), pair.direction);
      const registration::CauchyLoss loss{ray_sigma * std::max(1.0, 20 * std::pow(0.6, iteration))};
      for (std::size_t i = 0; i < residuals.size(); ++i) {
        const Vector3 J =
            (Vector3(nudged[0][i], nudged[1][i], nudged[2][i]).array() - residuals[i]) / nudge;
        H += J * J.transpose();
        g += J * residuals[i];
        pair.weights[i] = std::sqrt(loss.weight(std::pow(residuals[i] / pair.weights[i], 2)));
      }
      pair.choose_sign(poses[3]);
    }
    state.gyro_bias -= H.inverse() * g;
  }
}

/// The velocity and the tilt that move the camera along the pairs' directions at a mean speed.
inertial::NavState guess_at_speed(const Stretch& stretch, const std::vector<FramePair>& pairs,
                                  inertial::NavState state, double speed) {
  const std::vector<SE3> drifting = stretch.poses(state);
  const Vector3& lever = stretch.frames[0]->T_imu_cameras[0].translation();
  // The unknowns are the velocity, and what must be added to gravity.
  Matrix6 H = Vector6(1e-6, 1e-6, 1e-6, 1, 1, 400).asDiagonal();
  Vector6 g = Vector6::Zero();
  Vector6 along = Vector6::Zero();
  double to_go = 0;
  for (const FramePair& pair : pairs) {
    const double from = stretch.time(pair.from);
    const double to = stretch.time(pair.to);
    Eigen::Matrix<double, 3, 6> J;
    J << (to - from) * Matrix3::Identity(), (to * to - from * from) / 2 * Matrix3::Identity();
    const Vector3 known = drifting[pair.to] * lever - drifting[pair.from] * lever;
    const Matrix3 across = (Matrix3::Identity() - pair.direction * pair.direction.transpose()) /
                           std::pow(0.003 + 0.05 * speed * (to - from), 2);
    H += J.transpose() * across * J;
    g -= J.transpose() * across * known;
    along += J.transpose() * pair.direction;
    to_go += speed * (to - from) - pair.direction.dot(known);
  }
  const Vector6 free = H.llt().solve(g);
  const Vector6 give = H.llt().solve(along);
  const Vector6 x = free + (to_go - along.dot(free)) / along.dot(give) * give;
  const Quaternion levelling = level_by(-(inertial::world_gravity + x.tail<3>()));
  state.rotation = levelling * state.rotation;
  state.velocity = levelling * x.head<3>();
  return state;
}

/// The normal equations of all tracks over the first state, with the points eliminated.
struct Bundle {
  inertial::NavState state;
  double cost = 0;
  double median_px = 0;
  inertial::NavState::Matrix H = inertial::NavState::Matrix::Zero();
  inertial::NavState::Error g = inertial::NavState::Error::Zero();
  Eigen::MatrixXd poses_by_state{};

  Bundle(const Stretch& stretch, inertial::NavState first, bool with_slopes)
      : state(std::move(first)) {
    const std::vector<SE3> poses = stretch.poses(state);
    if (with_slopes) differentiate(stretch, poses);
    std::map<std::uint64_t, TrackFit> tracks;
    for (int i = 0; const FeatureFrame* frame : stretch.frames) {
      for (const auto& [id, sighting] : frame->sightings)
        tracks[id].add({poses[static_cast<std::size_t>(i)], 6 * i, 6 * i + 3}, *frame, sighting);
      ++i;
    }
    const registration::CauchyLoss loss{start_sigma_px};
    std::vector<double> errors;
    for (auto& [id, track] : tracks) {
      if (track.views() < 3) continue;
      const std::optional<double> rms_px = track.triangulate();
      const double squared = std::pow(errors.emplace_back(rms_px.value_or(100)), 2);
      cost += static_cast<double>(2 * track.views() - 3) * loss.cost(squared) /
              std::pow(start_sigma_px, 2);
      if (!with_slopes || !rms_px) continue;
      const Measurement constraint = track.split(0.1 * start_sigma_px).constraint;
      const Eigen::MatrixXd J =
          0.1 * constraint.J * Eigen::MatrixXd(poses_by_state(constraint.columns, Eigen::all));
      H += loss.weight(squared) * J.transpose() * J;
      g += loss.weight(squared) * 0.1 * J.transpose() * constraint.residual;
    }
    median_px = errors.size() >= 5 ? registration::median(std::move(errors)) : HUGE_VAL;
    add_prior();
  }

  void differentiate(const Stretch& stretch, const std::vector<SE3>& poses) {
    constexpr double nudge = 1e-6;
    poses_by_state.setZero(6 * std::ssize(poses), inertial::NavState::size);
    for (int column = inertial::NavState::velocity_at; column < inertial::NavState::size;
         ++column) {
      const std::vector<SE3> moved =
          stretch.poses(state.corrected(nudge * inertial::NavState::Error::Unit(column)));
      for (std::size_t i = 0; i < poses.size(); ++i) {
        poses_by_state.block<6, 1>(static_cast<Eigen::Index>(6 * i), column)
            << (moved[i].translation() - poses[i].translation()) / nudge,
            so3::log(moved[i].rotation() * poses[i].rotation().conjugate()) / nudge;
      }
    }
  }

  /// The position and the heading are ours to choose.
  static inertial::NavState::Error prior_sigmas() {
    inertial::NavState::Error sigmas;
    sigmas << Vector3::Constant(1e-4), Vector3::Constant(fastest_speed / 3), 1, 1, 1e-5,
        Vector3::Constant(accel_bias_sigma), Vector3::Constant(gyro_bias_sigma);
    return sigmas;
  }

  void add_prior() {
    const inertial::NavState::Error sigmas = prior_sigmas();
    inertial::NavState::Error offset;
    offset << Vector3::Zero(), state.velocity, Vector3::Zero(), state.accel_bias, state.gyro_bias;
    H.diagonal() += sigmas.cwiseAbs2().cwiseInverse();
    g -= offset.cwiseQuotient(sigmas.cwiseAbs2());
    cost += offset.cwiseQuotient(sigmas).squaredNorm();
  }
};

Bundle adjust(const Stretch& stretch, const inertial::NavState& guess) {
  Bundle best(stretch, guess, true);
  for (int iteration = 0; iteration < 15; ++iteration) {
    inertial::NavState::Error step = best.H.llt().solve(best.g);
    const double expected_gain = step.dot(best.g);
    int halvings = 0;
    for (; halvings < 5 && !(Bundle(stretch, best.state.corrected(step), false).cost < best.cost);
         ++halvings)
      step /= 2;
    if (halvings == 5) break;
    best = {stretch, best.state.corrected(step), true};
    if (expected_gain < 0.01) break;
  }
  return best;
}

}  // namespace

std::optional<MovingStart> start_in_motion(const std::vector<const FeatureFrame*>& frames,
                                           const inertial::ImuBuffer& imu) {
  Stretch stretch{frames, {}};
  for (std::size_t i = 1; i < frames.size(); ++i) {
    stretch.steps.push_back(imu.steps(frames[i - 1]->stamp_ns, frames[i]->stamp_ns));
    if (std::ranges::any_of(stretch.steps.back(), &inertial::ImuStep::is_gap)) return std::nullopt;
  }
  std::vector<FramePair> pairs = pair_frames(stretch);
  if (pairs.size() < 2) return std::nullopt;
  inertial::NavState state;
  fit_gyro_bias(stretch, pairs, state);
  // On average the body does not accelerate much, so what it gained in velocity is the push against
  // gravity.
  inertial::NavState last = state;
  for (const std::vector<inertial::ImuStep>& between : stretch.steps) {
    for (const inertial::ImuStep& step : between) last = last.after(step);
  }
  const double seconds = stretch.time(frames.size() - 1);
  state.rotation = level_by(last.velocity - seconds * inertial::world_gravity);
  for (FramePair& pair : pairs) pair.direction = state.rotation * pair.direction;

  std::optional<Bundle> best;
  for (int halvings = 0; halvings < 10; ++halvings) {
    Bundle tried(stretch,
                 guess_at_speed(stretch, pairs, state, std::ldexp(fastest_speed, -halvings)),
                 false);
    if (!best || tried.cost < best->cost) best = std::move(tried);
  }
  const Bundle fitted = adjust(stretch, best->state);
  if (!(fitted.median_px < 2 * start_sigma_px)) return std::nullopt;

  const inertial::NavState::Matrix covariance =
      fitted.H.llt().solve(inertial::NavState::Matrix::Identity());
  const std::vector<SE3> poses = stretch.poses(fitted.state);
  const auto farthest = std::ranges::max_element(
      poses, {}, [](const SE3& pose) { return pose.translation().norm(); });
  const Vector3& way = farthest->translation();
  const inertial::NavState::Error scale_by_state =
      fitted.poses_by_state.middleRows<3>(6 * (farthest - poses.begin())).transpose() * way /
      way.squaredNorm();
  // The filter goes over the same frames again, so most of what they tell is taken back.
  const inertial::NavState::Matrix prior =
      Bundle::prior_sigmas().cwiseAbs2().cwiseInverse().asDiagonal();
  const inertial::NavState::Matrix widened =
      inertial::NavState::Matrix(prior + (fitted.H - prior) / 10)
          .llt()
          .solve(inertial::NavState::Matrix::Identity());
  return MovingStart{{frames[0]->stamp_ns, fitted.state, widened},
                     std::sqrt(scale_by_state.dot(covariance * scale_by_state))};
}

}  // namespace plait

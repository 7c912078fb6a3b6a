#include "plugins/calibration/board_matching.hpp"

#include <map>

#include <fmt/format.h>

#include <plait/registration/rotation_fit.hpp>

namespace plait::calibration {
namespace {

/// Errors of corners are measured in the board's apparent diagonal.
constexpr double match_gate = 0.07;
constexpr double max_baseline = 2;
constexpr std::size_t hypotheses_to_refine = 40;

constexpr const char* board_advice =
    "record the board at three or more places, near and far, turned by up to 45 degrees either "
    "way, "
    "standing on a corner and clear of walls";

/// One way in which a board of a scan could be one of its image.
struct Pairing {
  BoardMatch match;
  std::size_t place;  ///< The same for a thing that stands still from view to view.
  std::array<Vector3, 4> bearings{Vector3::Zero(), Vector3::Zero(), Vector3::Zero(),
                                  Vector3::Zero()};
  SE3 T_camera_lidar;  ///< By this pairing alone.

  double error(const Eigen::Isometry3d& T) const {
    double sum = 0;
    for (std::size_t i = 0; i < 4; ++i)
      sum += ((T * match.corners.at(i).point).normalized() - bearings.at(i)).squaredNorm();
    return std::sqrt(sum / 4) / (bearings[0] - bearings[2]).norm();
  }

  /// The tilt of a far board is poorly seen, and then it is better to take the sensors as at one
  /// place.
  SE3 rotation_only() const {
    Matrix3 correlation = Matrix3::Zero();
    for (std::size_t i = 0; i < 4; ++i)
      correlation += bearings.at(i) * match.corners.at(i).point.normalized().transpose();
    return {registration::best_rotation(correlation), Vector3::Zero()};
  }
};

/// Nothing unless the shape and the distance agree.
std::optional<Pairing> make_pairing(BoardMatch match, std::size_t place, std::size_t turn,
                                    const Camera& camera) {
  Pairing pairing{std::move(match), place};
  for (std::size_t i = 0; i < 4; ++i) {
    const Vector2& pixel = pairing.match.in_image->corners.at((i + turn) % 4);
    const std::optional<Vector3> ray = camera.unproject(pixel);
    if (!ray) return std::nullopt;
    pairing.match.corners.at(i) = {pairing.match.in_cloud->corners.at(i), pixel};
    pairing.bearings.at(i) = ray->normalized();
  }
  const std::optional<SE3> pose = fit_pose(pairing.match.corners, camera);
  if (!pose) return std::nullopt;
  pairing.T_camera_lidar = *pose;
  const Vector3 centre = pairing.match.in_cloud->centre();
  const bool agrees =
      pairing.error(pose->isometry()) < match_gate / 2 &&
      std::abs((*pose * centre).norm() - centre.norm()) < max_baseline + 0.05 * centre.norm();
  return agrees ? std::optional(pairing) : std::nullopt;
}

std::vector<Pairing> all_pairings(std::span<const BoardView> views, const Camera& camera) {
  std::vector<Pairing> pairings;
  std::vector<const CloudBoard*> places;
  for (std::size_t view = 0; view < views.size(); ++view) {
    for (const CloudBoard& in_cloud : views[view].in_cloud) {
      const auto known = std::ranges::find_if(places, [&](const CloudBoard* other) {
        return (other->centre() - in_cloud.centre()).norm() < 0.15 &&
               other->normal.dot(in_cloud.normal) > 0.99;
      });
      const auto place = static_cast<std::size_t>(known - places.begin());
      if (place == places.size()) places.push_back(&in_cloud);
      for (std::size_t way = 0; way < 4 * views[view].in_image.size(); ++way) {
        if (const auto pairing = make_pairing({view, &views[view].in_image[way / 4], &in_cloud},
                                              place, way % 4, camera))
          pairings.push_back(*pairing);
      }
    }
  }
  return pairings;
}

/// A pose, and the pairings that agree with it.
struct Consensus {
  SE3 pose;
  std::vector<const Pairing*> pairings{};
  std::size_t places = 0;
  /// Each place adds up to 1. A sign and a window that happen to fit do so in every view.
  double score = 0;

  Consensus(const SE3& T_camera_lidar, const std::vector<Pairing>& all, double gate)
      : pose(T_camera_lidar) {
    const auto T = pose.isometry();
    std::multimap<double, const Pairing*> by_error;
    for (const Pairing& pairing : all) {
      if (const double error = pairing.error(T); error < gate) by_error.emplace(error, &pairing);
    }
    for (const auto& entry : by_error) {
      const Pairing* pairing = entry.second;
      const auto is_rival = [&](const Pairing* taken) {
        return taken->match.in_cloud == pairing->match.in_cloud ||
               taken->match.in_image == pairing->match.in_image;
      };
      if (std::ranges::any_of(pairings, is_rival)) continue;
      if (std::ranges::count(pairings, pairing->place, &Pairing::place) == 0) {
        ++places;
        score += 1 - entry.first / gate;
      }
      pairings.push_back(pairing);
    }
  }

  Consensus refined(const std::vector<Pairing>& all, const Camera& camera, double gate) const {
    std::vector<PointPair> pairs;
    for (const Pairing* pairing : pairings)
      pairs.insert(pairs.end(), pairing->match.corners.begin(), pairing->match.corners.end());
    return {fit_pose(pairs, camera).value_or(pose), all, gate};
  }
};

/// RANSAC in which one pairing is a sample, and all are tried.
Consensus find_consensus(const std::vector<Pairing>& pairings, const Camera& camera) {
  constexpr std::size_t max_samples = 2000;
  std::vector<Consensus> found;
  for (std::size_t i = 0; i < pairings.size(); i += (pairings.size() / max_samples) | 1U) {
    for (const SE3& pose : {pairings[i].T_camera_lidar, pairings[i].rotation_only()})
      found.emplace_back(pose, pairings, 6 * match_gate);
  }
  const auto rank = [&] { std::ranges::stable_sort(found, std::greater(), &Consensus::score); };
  rank();
  if (found.size() > hypotheses_to_refine)
    found.erase(found.begin() + hypotheses_to_refine, found.end());
  for (Consensus& each : found) {
    for (const double gate : {4.0, 2.0, 1.0, 1.0})
      each = each.refined(pairings, camera, gate * match_gate);
  }
  rank();
  if (found.empty() || found[0].places < 2)
    throw InputError(fmt::format(
        "a board is in both an image and its scan at {}; {}",
        found.empty() || found[0].places == 0 ? "no place" : "only one place", board_advice));
  // A board looks the same upside down. Only its other places tell.
  const auto shortfall = [&](const Consensus& each) {
    return static_cast<double>(found[0].places) - each.score;
  };
  for (const Consensus& other : found) {
    if ((found[0].pose.inverse() * other.pose).angle() > to_radians(45) &&
        shortfall(other) < 1.5 * shortfall(found[0]))
      throw InputError(
          fmt::format("the boards stand on one line and face one way, so a LiDAR turned about that "
                      "line fits as well; {}",
                      board_advice));
  }
  return found[0];
}

}  // namespace

Eigen::Vector4d BoardMatch::plane_distances(const SE3& T_camera_lidar) const {
  const SE3 T_board_lidar = in_image->T_camera_board.value().inverse() * T_camera_lidar;
  Eigen::Vector4d distances;
  for (int i = 0; const Vector3& corner : in_cloud->corners)
    distances[i++] =
        (T_board_lidar * (in_cloud->centre() + (corner - in_cloud->centre()) / std::numbers::sqrt3))
            .z();
  return distances;
}

BoardCalibration calibrate_boards(std::span<const BoardView> views, const Camera& camera,
                                  const SE3& prior, const SolverOptions& options) {
  const std::vector<Pairing> pairings = all_pairings(views, camera);
  const Consensus consensus = find_consensus(pairings, camera);
  BoardCalibration result;
  for (const Pairing* pairing : consensus.pairings) result.matches.push_back(pairing->match);
  std::ranges::stable_sort(result.matches, {}, &BoardMatch::view);

  std::vector<Term> terms;
  for (const BoardMatch& match : result.matches) {
    for (const PointPair& corner : match.corners) {
      terms.push_back(reprojection_term(corner, camera));
      // The width of the beams shifts the edges of all boards alike, and their planes not at all.
      if (match.in_image->T_camera_board) terms.back().widening = 4;
    }
    for (int i = 0; i < 4 && match.in_image->T_camera_board; ++i)
      terms.push_back({1, 1, [match, i](const Extrinsic& at) {
                         return Vector3(match.plane_distances(at.T_a_b)[i], 0, 0);
                       }});
    for (const BoardMatch& other : result.matches) {
      const double angle =
          std::acos(std::min(match.in_cloud->normal.dot(other.in_cloud->normal), 1.0));
      result.normal_spread_deg = std::max(result.normal_spread_deg, to_degrees(angle));
    }
  }
  // The four corners of a board come from one fit, and share its error.
  constexpr double inflation = 2;
  result.solution = solve(terms, {consensus.pose}, {prior}, options, inflation);
  return result;
}

}  // namespace plait::calibration

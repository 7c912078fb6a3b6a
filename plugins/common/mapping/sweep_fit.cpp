#include "plugins/common/mapping/sweep_fit.hpp"

#include <Eigen/Cholesky>

#include "plugins/common/cloud/lanes.hpp"

namespace plait {
namespace {

/// A plane this thick, in voxels, counts half. Foliage is rough, but without bias.
constexpr float rough_plane = 0.25F;
/// A point keeps its plane until it has moved by this share of a voxel.
constexpr float keep_plane_within = 0.1F;
constexpr std::size_t sweep_block = 256;

/// The pose's six columns, the twist's six, and the residual.
constexpr int sweep_columns = 13;
using SweepSums = Eigen::Matrix<double, sweep_columns, sweep_columns>;
using SweepRows = Eigen::Matrix<float, sweep_block, sweep_columns>;

/// The lower triangle of rows^T rows. Without a twist, its columns are left out.
PLAIT_KERNEL void add_products(const float* rows, bool has_twist, double* sums) {
  const auto is_used = [&](std::size_t column) { return has_twist || column < 6 || column == 12; };
  for (std::size_t a = 0; a < sweep_columns; ++a) {
    for (std::size_t b = a; b < sweep_columns && is_used(a); ++b) {
      if (!is_used(b)) continue;
      Lanes even{};
      Lanes odd{};
      for (std::size_t i = 0; i < sweep_block; i += std::size_t{2} * lane_count) {
        even += lanes_at(rows + a * sweep_block + i) * lanes_at(rows + b * sweep_block + i);
        odd += lanes_at(rows + a * sweep_block + i + lane_count) *
               lanes_at(rows + b * sweep_block + i + lane_count);
      }
      even += odd;
      sums[a * sweep_columns + b] += sum_of(even);
    }
  }
}

class SweepFitter {
 public:
  SweepFitter(const PointMap& map, const ScanView& scan, const SweepGuess& guess,
              const Parallel& parallel)
      : map_(map),
        scan_(scan),
        guess_(guess),
        parallel_(parallel),
        base_(map.base_near(guess.pose.translation())),
        has_twist_(!scan.times.empty() && guess.twist_sigmas.minCoeff() > 0),
        matches_(scan.points.size()),
        fit_{{guess.pose}, guess.twist} {}

  const SweepFit& fit() const { return fit_; }

  /// Returns about how far the points moved.
  double step(double loss_scale, bool looks_for_blind) {
    const SweepSums sums = linearize(static_cast<float>(loss_scale));
    PlaneAlignment& alignment = fit_.alignment;
    if (looks_for_blind) alignment.blind = blind_directions(inliers(loss_scale), alignment.pose);
    Eigen::Matrix<double, 12, 12> H = sums.topLeftCorner<12, 12>();
    Eigen::Matrix<double, 12, 1> g = sums.col(12).head<12>();
    // Neighbouring residuals share their errors, so they count for less against a prior.
    constexpr double variance = 0.1 * 0.1;
    const Vector6 stiffness =
        has_twist_ ? Vector6(variance * guess_.twist_sigmas.cwiseAbs2().cwiseInverse())
                   : Vector6::Ones();
    H.diagonal().tail<6>() += stiffness;
    g.tail<6>() += stiffness.cwiseProduct(fit_.twist - guess_.twist);
    const Eigen::LLT<Matrix6> of_twist(H.bottomRightCorner<6, 6>());
    const Matrix6 twist_by_pose = of_twist.solve(H.bottomLeftCorner<6, 6>());
    const Matrix6 free = Matrix6::Identity() - alignment.blind;
    alignment.equations.H =
        propagate(free, H.topLeftCorner<6, 6>() - H.topRightCorner<6, 6>() * twist_by_pose);
    alignment.equations.g = free * (g.head<6>() - twist_by_pose.transpose() * g.tail<6>());
    alignment.equations.squares = sums(12, 12);

    const Matrix6 damping =
        (alignment.blind + 1e-9 * Matrix6::Identity()) * (alignment.equations.H.trace() + 1);
    const Vector6 step =
        alignment.blind * (alignment.pose.inverse() * guess_.pose).log() -
        Eigen::LLT<Matrix6>(alignment.equations.H + damping).solve(alignment.equations.g);
    if (!step.allFinite()) return 0;
    const Vector6 twist_step = -of_twist.solve(g.tail<6>()) - twist_by_pose * step;
    alignment.pose = alignment.pose * SE3::exp(step);
    fit_.twist += twist_step;
    const auto reach = [&](const Vector6& xi) {
      return xi.head<3>().norm() + 10 * map_.voxel_size() * xi.tail<3>().norm();
    };
    return reach(step) + 0.03 * reach(twist_step);
  }

 private:
  struct Match {
    Point asked_at = Point::Constant(HUGE_VALF);
    LocalPlane plane;
    Point point = Point::Zero();  ///< Deskewed.
    float residual = 0;
  };

  SweepSums linearize(float loss_scale) {
    const auto T_base_scan =
        SE3(fit_.alignment.pose.rotation(), fit_.alignment.pose.translation() - base_.position)
            .isometry<float>();
    const std::vector<Point> points = deskew(scan_, fit_.twist);
    std::vector<std::pair<SweepSums, double>> blocks(
        (points.size() + sweep_block - 1) / sweep_block, {SweepSums::Zero(), 0});
    parallel_.for_blocks(points.size(), sweep_block, [&](std::size_t begin, std::size_t end) {
      auto& [sums, count] = blocks[begin / sweep_block];
      SweepRows rows = SweepRows::Zero();
      for (std::size_t i = begin; i < end; ++i)
        count += set_row(i, points[i], T_base_scan, loss_scale, rows);
      add_products(rows.data(), has_twist_, sums.data());
    });
    SweepSums all = SweepSums::Zero();
    fit_.alignment.equations.rows = 0;
    for (const auto& [sums, count] : blocks) {
      all += sums;
      fit_.alignment.equations.rows += count;
    }
    fit_.share = fit_.alignment.equations.rows / std::max<double>(points.size(), 1);
    return all.selfadjointView<Eigen::Lower>();
  }

  /// Returns the point's robust weight.
  float set_row(std::size_t i, const Point& point, const Eigen::Isometry3f& T_base_scan,
                float loss_scale, SweepRows& rows) {
    Match& match = matches_[i];
    const Point placed = T_base_scan.linear() * point + T_base_scan.translation();
    if (const float limit = keep_plane_within * static_cast<float>(map_.voxel_size());
        (placed - match.asked_at).squaredNorm() > limit * limit) {
      match.plane = map_.plane_at(base_, match.asked_at = placed);
      if (!can_see_plane((placed - T_base_scan.translation()).cast<double>(),
                         match.plane.normal.cast<double>()))
        match.plane = {};
    }
    if (match.plane.normal.isZero(0)) return 0;
    match.point = point;
    match.residual = match.plane.normal.dot(placed - match.plane.centre);
    // Geman and McClure's. Unlike Cauchy's, it lets go of a vehicle that has moved on.
    const float robust = 1 / (1 + match.residual * match.residual / (loss_scale * loss_scale));
    const float root =
        robust * rough_plane / std::sqrt(rough_plane * rough_plane + match.plane.variance);
    const Point normal = root * (T_base_scan.linear().transpose() * match.plane.normal);
    const Point torque = point.cross(normal);
    auto row = rows.row(static_cast<Eigen::Index>(i % sweep_block));
    row.head<6>() << normal.transpose(), torque.transpose();
    if (has_twist_) row.segment<6>(6) = scan_.times[i] * row.head<6>();
    row[12] = root * match.residual;
    return robust * robust;
  }

  std::vector<PlaneMatch> inliers(double loss_scale) const {
    std::vector<PlaneMatch> found;
    found.reserve(matches_.size());
    for (const Match& match : matches_) {
      if (!match.plane.normal.isZero(0) && std::abs(match.residual) < 2 * loss_scale)
        found.push_back({match.point.cast<double>(), match.plane.normal.cast<double>()});
    }
    return found;
  }

  const PointMap& map_;
  ScanView scan_;
  SweepGuess guess_;
  Parallel parallel_;
  PointMap::Base base_;
  bool has_twist_;
  std::vector<Match> matches_;
  SweepFit fit_;
};

}  // namespace

SweepFit fit_sweep(const PointMap& map, const ScanView& scan, const SweepGuess& guess,
                   double widest_loss, double loss_scale, const Parallel& parallel) {
  constexpr int max_steps = 30;
  SweepFitter fitter(map, scan, guess, parallel);
  double loss = std::max(widest_loss, loss_scale);
  // A direction can look blind only because the guess is poor, so that is asked again while it
  // does.
  for (int i = 0; i < max_steps; ++i) {
    const double moved = fitter.step(loss, i == 0 || fitter.fit().alignment.has_blind_direction());
    if (loss <= loss_scale && moved < loss_scale / 100) break;
    if (moved < loss / 4) loss = std::max(loss / 2, loss_scale);
  }
  return fitter.fit();
}

}  // namespace plait

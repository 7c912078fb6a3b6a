#include "plugins/calibration/extrinsic_solver.hpp"

#include <map>
#include <memory>
#include <optional>

#include <ceres/loss_function.h>
#include <ceres/manifold.h>
#include <ceres/numeric_diff_cost_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

#include <plait/registration/statistics.hpp>

namespace plait::calibration {
namespace {

constexpr int unknowns = 11;
using Step = Eigen::Matrix<double, unknowns, 1>;
using Information = Eigen::Matrix<double, unknowns, unknowns>;

/// In deviations.
constexpr double outlier_gate = 5;
constexpr double cauchy_scale = 2.5;
constexpr double max_time_sigma = 0.02;

Extrinsic stepped(const Extrinsic& from, const Step& step) {
  return {{so3::exp(step.segment<3>(3)) * from.T_a_b.rotation(),
           from.T_a_b.translation() + step.head<3>()},
          from.time_offset + step[time_axis],
          from.nuisance + step.tail<4>()};
}

/// A term over its deviation, as a function of the step.
struct WhitenedTerm {
  const Term* term;
  const Extrinsic* from;
  double sigma;

  bool operator()(const double* step, double* residual) const {
    Vector3::Map(residual) = term->residual(stepped(*from, Step(step))) / sigma;
    return true;
  }
};

/// Far too weak to bend a result. It keeps the directions that nothing measures from running off.
struct Tether {
  bool operator()(const double* step, double* residual) const {
    std::copy_n(step, unknowns, residual);
    return true;
  }
};

class ExtrinsicFit {
 public:
  ExtrinsicFit(std::span<const Term> terms, const Extrinsic& start)
      : terms_(terms),
        solution_{.value = start, .is_inlier = std::vector<bool>(terms.size(), true)} {}

  const Solution& solution() const { return solution_; }

  /// From the median, which outliers do not move.
  void measure_sigmas_robustly() {
    constexpr std::array median_length{0.6745, 1.1774, 1.5382};
    std::map<std::size_t, std::vector<double>> lengths;
    for (const Term& term : terms_)
      lengths[term.group].push_back(term.residual(solution_.value).norm() /
                                    median_length.at(static_cast<std::size_t>(term.rows - 1)));
    for (auto& [group, values] : lengths)
      sigmas_[group] = std::max(registration::median(std::move(values)), 1e-9);
  }

  void measure_sigmas() {
    std::map<std::size_t, Vector2> sums;
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      Vector2& sum = sums.try_emplace(terms_[i].group, Vector2::Zero()).first->second;
      if (solution_.is_inlier[i])
        sum += Vector2(terms_[i].residual(solution_.value).squaredNorm(), terms_[i].rows);
    }
    const double fitted = 6.0 / static_cast<double>(sums.size());
    for (const auto& [group, sum] : sums)
      sigmas_[group] = std::max(std::sqrt(sum[0] / std::max(sum[1] - fitted, 1.0)), 1e-9);
  }

  void mark_outliers() {
    for (std::size_t i = 0; i < terms_.size(); ++i)
      solution_.is_inlier[i] =
          terms_[i].residual(solution_.value).norm() < outlier_gate * sigmas_.at(terms_[i].group);
  }

  void minimize(bool with_loss) {
    Step step = Step::Zero();
    ceres::Problem problem;
    problem.AddResidualBlock(
        new ceres::NumericDiffCostFunction<Tether, ceres::FORWARD, unknowns, unknowns>(new Tether),
        nullptr, step.data());
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      if (solution_.is_inlier[i])
        problem.AddResidualBlock(cost_of(i).release(),
                                 with_loss ? new ceres::CauchyLoss(cauchy_scale) : nullptr,
                                 step.data());
    }
    std::vector<int> held;
    for (std::size_t axis = 0; axis < axis_names.size(); ++axis) {
      if (solution_.is_held.at(axis)) held.push_back(static_cast<int>(axis));
    }
    problem.SetManifold(step.data(), new ceres::SubsetManifold(unknowns, held));
    ceres::Solver::Options options;
    options.linear_solver_type = ceres::DENSE_NORMAL_CHOLESKY;
    options.logging_type = ceres::SILENT;
    options.function_tolerance = with_loss ? 1e-4 : 1e-8;
    ceres::Solver::Summary summary;
    ceres::Solve(options, &problem, &summary);
    solution_.value = stepped(solution_.value, step);
  }

  /// Holds the worst axis until all others are within their limits. Holding one can pin another.
  void hold_unobservable(const SolverOptions& options, double inflation) {
    const double turn = to_radians(options.max_sigma_deg);
    const std::array limits{
        options.max_sigma, options.max_sigma, options.max_sigma, turn, turn, turn, max_time_sigma};
    Information H = information() / (inflation * inflation) + 1e-4 * Information::Identity();
    for (;;) {
      const Step variances = H.ldlt().solve(Information::Identity()).diagonal();
      std::optional<std::size_t> worst;
      double worst_excess = 1;
      for (std::size_t axis = 0; axis < limits.size(); ++axis) {
        if (solution_.is_held.at(axis)) continue;
        const double variance = variances[static_cast<int>(axis)];
        solution_.sigmas.at(axis) = variance > 0 ? std::sqrt(variance) : 100;
        const double excess = solution_.sigmas.at(axis) / limits.at(axis);
        if (excess > worst_excess) std::tie(worst, worst_excess) = std::pair(axis, excess);
      }
      if (!worst) return;
      solution_.is_held.at(*worst) = true;
      const auto index = static_cast<int>(*worst);
      H.row(index) = H.col(index) = Step::Unit(index);
    }
  }

  /// Whether any held axis moved. A rotation is at the prior about an axis if the rotation vector
  /// between the two has no part along it.
  bool return_held_to(const Extrinsic& prior) {
    Extrinsic& value = solution_.value;
    Step offset = Step::Zero();
    offset.head<3>() = value.T_a_b.translation() - prior.T_a_b.translation();
    offset.segment<3>(3) = so3::log(value.T_a_b.rotation() * prior.T_a_b.rotation().conjugate());
    offset[time_axis] = value.time_offset - prior.time_offset;
    offset.tail<4>() = value.nuisance - prior.nuisance;
    bool has_moved = false;
    for (std::size_t axis = 0; axis < axis_names.size(); ++axis) {
      if (solution_.is_held.at(axis) &&
          std::abs(std::exchange(offset[static_cast<int>(axis)], 0)) > 1e-6)
        has_moved = true;
    }
    value = stepped(prior, offset);
    return has_moved;
  }

 private:
  std::unique_ptr<ceres::CostFunction> cost_of(std::size_t term) const {
    return std::make_unique<
        ceres::NumericDiffCostFunction<WhitenedTerm, ceres::FORWARD, 3, unknowns>>(new WhitenedTerm{
        &terms_[term], &solution_.value, terms_[term].widening * sigmas_.at(terms_[term].group)});
  }

  Information information() const {
    const Step zero = Step::Zero();
    Information H = Information::Zero();
    for (std::size_t i = 0; i < terms_.size(); ++i) {
      if (!solution_.is_inlier[i]) continue;
      Eigen::Matrix<double, 3, unknowns, Eigen::RowMajor> J;
      Vector3 residual;
      cost_of(i)->Evaluate(std::array{zero.data()}.data(), residual.data(),
                           std::array{J.data()}.data());
      H += J.transpose().lazyProduct(J);
    }
    return H;
  }

  std::span<const Term> terms_;
  std::map<std::size_t, double> sigmas_;
  Solution solution_;
};

}  // namespace

void SolverOptions::declare(Declaration& node) {
  node.param(is_robust, "robust", "Whether a robust loss finds outliers, which are then left out");
  node.param(max_sigma, "max_sigma", "A translation that is less certain stays at its prior",
             {.unit = "m", .min = 0, .max = 10});
  node.param(max_sigma_deg, "max_sigma_deg", "A rotation that is less certain stays at its prior",
             {.unit = "deg", .min = 0, .max = 90});
}

Solution solve(std::span<const Term> terms, const Extrinsic& start, const Extrinsic& prior,
               const SolverOptions& options, double inflation) {
  ExtrinsicFit fit(terms, start);
  for (int round = 0; options.is_robust && round < 3; ++round) {
    fit.measure_sigmas_robustly();
    fit.minimize(true);
  }
  for (int round = 0; round < 2; ++round) {
    if (options.is_robust) fit.mark_outliers();
    fit.measure_sigmas();
    fit.minimize(false);
  }
  fit.measure_sigmas();
  fit.hold_unobservable(options, inflation);
  for (int round = 0; fit.return_held_to(prior) && round < 20; ++round) fit.minimize(false);
  return fit.solution();
}

}  // namespace plait::calibration

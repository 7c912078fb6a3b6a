#include "plugins/fusion/smoother/chain.hpp"

#include <Eigen/Cholesky>
#include <ceres/cost_function.h>
#include <ceres/loss_function.h>
#include <ceres/problem.h>
#include <ceres/solver.h>

namespace plait::fusion {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
constexpr int state_size = ChainState::size;

/// By both states' corrections. Differences spare each factor a second, templated geometry.
MatrixXd jacobian_of(const Factor& factor, std::array<ChainState, 2> states,
                     const Factor::Residual& residual) {
  constexpr double step = 1e-6;
  MatrixXd J = MatrixXd::Zero(residual.size(), Eigen::Index{2} * state_size);
  for (int column = 0; column < J.cols(); ++column) {
    const int part = column % state_size / 3 * 3;
    const bool is_used =
        factor.uses == Factor::Uses::all || part == inertial::NavState::position_at ||
        part == inertial::NavState::attitude_at ||
        (factor.uses == Factor::Uses::poses_and_scales && part == ChainState::scales_at);
    if (!is_used) continue;
    ChainState& state = states.at(static_cast<std::size_t>(column / state_size));
    const ChainState kept =
        std::exchange(state, state.corrected(step * ChainState::Error::Unit(column % state_size)));
    J.col(column) = (factor.residual(states[0], states[1]) - residual) / step;
    state = kept;
  }
  return J;
}

/// Its parameters are corrections to the states. They stay small, so they serve as the tangent
/// space.
class FactorCost : public ceres::CostFunction {
 public:
  FactorCost(const Factor& factor, const ChainState& before, const ChainState& after)
      : factor_(factor), before_(before), after_(after) {
    set_num_residuals(static_cast<int>(factor.residual(before, after).size()));
    *mutable_parameter_block_sizes() = {state_size, state_size};
  }

  // NOLINTNEXTLINE(readability-identifier-naming): Ceres's name.
  bool Evaluate(const double* const* errors, double* residuals, double** jacobians) const override {
    const std::array states{before_.corrected(ChainState::Error(errors[0])),
                            after_.corrected(ChainState::Error(errors[1]))};
    const Factor::Residual residual = factor_.residual(states[0], states[1]);
    std::ranges::copy(residual, residuals);
    if (jacobians == nullptr) return residual.allFinite();
    const MatrixXd J = jacobian_of(factor_, states, residual);
    for (Eigen::Index side = 0; side < 2; ++side) {
      if (jacobians[side] != nullptr)
        Eigen::Map<MatrixXd>(jacobians[side], state_size, J.rows()) =
            J.middleCols(side * state_size, state_size).transpose();
    }
    return J.allFinite();
  }

 private:
  const Factor& factor_;
  const ChainState& before_;
  const ChainState& after_;
};

MatrixXd definite_inverse(const MatrixXd& matrix) {
  return Eigen::LLT<MatrixXd>(matrix).solve(MatrixXd::Identity(matrix.rows(), matrix.rows()));
}

/// From a state's error to xi of its pose.
MatrixXd pose_rows(const inertial::NavState& state) {
  MatrixXd rows = MatrixXd::Zero(6, state_size);
  rows.block<3, 3>(0, inertial::NavState::position_at) = rows.block<3, 3>(
      3, inertial::NavState::attitude_at) = state.rotation.conjugate().toRotationMatrix();
  return rows;
}

/// All that the measurements up to a state say of it, and how the state before follows from it.
struct Filtered {
  MatrixXd information;
  VectorXd gradient;
  MatrixXd gain{};
  MatrixXd rest{};  ///< The covariance of the state before, given this one.
  std::vector<std::pair<std::string, bool>> verdicts{};
};

Filtered eliminate(const Filtered& earlier, const std::vector<Factor>& factors,
                   const ChainState& before, const ChainState& after) {
  MatrixXd H = MatrixXd::Zero(Eigen::Index{2} * state_size, Eigen::Index{2} * state_size);
  VectorXd g = VectorXd::Zero(H.rows());
  Filtered next;
  for (const Factor& factor : factors) {
    const Factor::Residual residual = factor.residual(before, after);
    const MatrixXd J = jacobian_of(factor, {before, after}, residual);
    const double weight =
        factor.loss_scale > 0
            ? 1 / (1 + residual.squaredNorm() / (factor.loss_scale * factor.loss_scale))
            : 1;
    H += MatrixXd(weight * J.transpose()) * J;
    g += J.transpose() * VectorXd(weight * residual);
    if (!factor.sensor.empty()) next.verdicts.emplace_back(factor.sensor, weight > 0.2);
  }
  const MatrixXd cross = H.topRightCorner(state_size, state_size);
  next.rest = definite_inverse(earlier.information + H.topLeftCorner(state_size, state_size));
  next.gain = MatrixXd(-next.rest) * cross;
  next.information =
      H.bottomRightCorner(state_size, state_size) + MatrixXd(cross.transpose()) * next.gain;
  next.gradient =
      g.tail(state_size) + next.gain.transpose() * VectorXd(earlier.gradient + g.head(state_size));
  return next;
}

MatrixXd carried(const MatrixXd& J, const MatrixXd& covariance) {
  const MatrixXd product = MatrixXd(J * covariance) * MatrixXd(J.transpose());
  return (product + product.transpose()) / 2;
}

}  // namespace

ChainState ChainState::corrected(const Error& error) const {
  return {nav.corrected(error.head<inertial::NavState::size>()), wheel_scales + error.tail<2>()};
}

ChainState::Error ChainState::minus(const ChainState& other) const {
  Error error;
  error << nav.position - other.nav.position, nav.velocity - other.nav.velocity,
      so3::log(nav.rotation * other.nav.rotation.conjugate()),
      nav.accel_bias - other.nav.accel_bias, nav.gyro_bias - other.nav.gyro_bias,
      wheel_scales - other.wheel_scales;
  return error;
}

Chain::Chain(Stamp stamp_ns, const ChainState& state, const ChainState::Matrix& covariance)
    : links_{{stamp_ns, state, {}}},
      prior_mean_(state),
      prior_covariance_(covariance),
      last_covariance_(covariance) {}

void Chain::add(Stamp stamp_ns, const ChainState& guess, std::vector<Factor> factors) {
  links_.push_back({stamp_ns, guess, std::move(factors)});
}

void Chain::optimise() {
  if (links_.size() < 2) return;
  std::vector<ChainState::Error> errors(links_.size(), ChainState::Error::Zero());
  ceres::Problem problem;
  const auto add = [&](const Factor& factor, std::size_t after) {
    problem.AddResidualBlock(
        new FactorCost(factor, links_[after - 1].state, links_[after].state),
        factor.loss_scale > 0 ? new ceres::CauchyLoss(factor.loss_scale) : nullptr,
        errors[after - 1].data(), errors[after].data());
  };
  const ChainState::Matrix root =
      Eigen::LLT<MatrixXd>(definite_inverse(prior_covariance_)).matrixU();
  const Factor prior{
      [&](const ChainState& first, const ChainState& /*second*/) -> Factor::Residual {
        return root.lazyProduct(first.minus(prior_mean_));
      }};
  add(prior, 1);
  for (std::size_t i = 1; i < links_.size(); ++i) {
    for (const Factor& factor : links_[i].factors) add(factor, i);
  }
  ceres::Solver::Options options;
  options.linear_solver_type = ceres::SPARSE_NORMAL_CHOLESKY;
  options.sparse_linear_algebra_library_type = ceres::EIGEN_SPARSE;
  options.max_num_iterations = 10;
  options.function_tolerance = 1e-3;
  // The chain is stiff, and any damping would keep it from moving as a whole.
  options.initial_trust_region_radius = options.max_trust_region_radius;
  options.logging_type = ceres::SILENT;
  ceres::Solver::Summary summary;
  ceres::Solve(options, &problem, &summary);
  for (std::size_t i = 0; i < links_.size(); ++i)
    links_[i].state = links_[i].state.corrected(errors[i]);
}

std::vector<Chain::Smoothed> Chain::solve(Stamp until_ns) {
  optimise();
  const MatrixXd prior_information = definite_inverse(prior_covariance_);
  std::vector<Filtered> filtered{
      {prior_information, prior_information * VectorXd(links_[0].state.minus(prior_mean_))}};
  for (std::size_t i = 1; i < links_.size(); ++i)
    filtered.push_back(
        eliminate(filtered.back(), links_[i].factors, links_[i - 1].state, links_[i].state));

  // Backwards, as Rauch, Tung and Striebel do.
  MatrixXd covariance = definite_inverse(filtered.back().information);
  last_covariance_ = covariance;
  std::vector<Smoothed> smoothed;
  std::size_t kept = 0;
  for (std::size_t i = links_.size(); i-- > (has_returned_first_ ? 1 : 0);) {
    const inertial::NavState& state = links_[i].state.nav;
    if (links_[i].stamp_ns <= until_ns) {
      kept = std::max(kept, i);
      smoothed.push_back({links_[i].stamp_ns,
                          {state.pose(), carried(pose_rows(state), covariance)},
                          {},
                          filtered[i].verdicts});
    }
    if (i == 0) break;
    if (links_[i].stamp_ns <= until_ns) {
      const inertial::NavState& before = links_[i - 1].state.nav;
      const SE3 motion = before.pose().inverse() * state.pose();
      const MatrixXd by_before = MatrixXd(-motion.inverse().adjoint()) * pose_rows(before);
      smoothed.back().motion = {
          motion, carried(pose_rows(state) + by_before * filtered[i].gain, covariance) +
                      carried(by_before, filtered[i].rest)};
    }
    covariance = filtered[i].rest + carried(filtered[i].gain, covariance);
  }
  std::ranges::reverse(smoothed);
  has_returned_first_ = has_returned_first_ || !smoothed.empty();

  if (kept > 0) {
    const MatrixXd marginal = definite_inverse(filtered[kept].information);
    prior_covariance_ = (marginal + marginal.transpose()) / 2;
    prior_mean_ = links_[kept].state.corrected(-(marginal * filtered[kept].gradient));
    links_.erase(links_.begin(), links_.begin() + static_cast<std::ptrdiff_t>(kept));
  }
  return smoothed;
}

void Chain::move_world(const SE3& T_new_old, const Vector3& centre,
                       const Eigen::Vector4d& variances) {
  for (Link& link : links_) link.state.nav.move_world(T_new_old);
  prior_mean_.nav.move_world(T_new_old);
  MatrixXd turn = MatrixXd::Identity(state_size, state_size);
  for (const int part : {inertial::NavState::position_at, inertial::NavState::velocity_at,
                         inertial::NavState::attitude_at})
    turn.block<3, 3>(part, part) = T_new_old.rotation_matrix();
  MatrixXd by_world = MatrixXd::Zero(state_size, 4);
  by_world.topLeftCorner<3, 3>().setIdentity();
  by_world.col(3).head<9>() << Vector3::UnitZ().cross(prior_mean_.nav.position - centre),
      Vector3::UnitZ().cross(prior_mean_.nav.velocity), Vector3::UnitZ();
  const MatrixXd added = carried(by_world, variances.asDiagonal());
  prior_covariance_ = carried(turn, prior_covariance_) + added;
  last_covariance_ = carried(turn, last_covariance_) + added;
}

}  // namespace plait::fusion

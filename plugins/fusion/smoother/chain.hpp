#pragma once

#include <deque>
#include <functional>
#include <string>
#include <vector>

#include <plait/inertial/strapdown.hpp>

namespace plait::fusion {

/// An IMU's state, and by how much the wheels' speed and rate of turn are to be multiplied.
struct ChainState {
  static constexpr int scales_at = inertial::NavState::size;
  static constexpr int size = inertial::NavState::size + 2;
  using Error = Eigen::Matrix<double, size, 1>;
  using Matrix = Eigen::Matrix<double, size, size>;

  inertial::NavState nav;
  Vector2 wheel_scales = Vector2::Ones();

  ChainState corrected(const Error& error) const;

  /// The correction that leads from another state to this one.
  Error minus(const ChainState& other) const;
};

/// A measurement of two consecutive states.
struct Factor {
  /// In standard deviations.
  using Residual = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, ChainState::size, 1>;
  enum class Uses { poses, poses_and_scales, all };

  std::function<Residual(const ChainState& before, const ChainState& after)> residual;
  Uses uses = Uses::all;
  double loss_scale = 0;  ///< Of Cauchy's loss. Zero for none.
  std::string sensor{};
};

/// A fixed-lag smoother over states of which only neighbours share measurements. Ceres finds the
/// optimum, and the states that leave are marginalised into a prior on the oldest that stays.
class Chain {
 public:
  Chain(Stamp stamp_ns, const ChainState& state, const ChainState::Matrix& covariance);

  Stamp last_ns() const { return links_.back().stamp_ns; }
  const ChainState& last() const { return links_.back().state; }

  /// Of the last state, as of the last `solve`.
  const ChainState::Matrix& last_covariance() const { return last_covariance_; }

  void add(Stamp stamp_ns, const ChainState& guess, std::vector<Factor> factors);

  struct Smoothed {
    Stamp stamp_ns;
    Estimate pose;
    Estimate motion;                                     ///< Since the state before.
    std::vector<std::pair<std::string, bool>> verdicts;  ///< Per factor's sensor: whether it fits.
  };

  /// Optimises, and returns the states up to a stamp that it has not returned before.
  std::vector<Smoothed> solve(Stamp until_ns);

  /// Into another world with the same up. `variances` are of its shift and its heading about
  /// `centre`.
  void move_world(const SE3& T_new_old, const Vector3& centre, const Eigen::Vector4d& variances);

  /// For a position that has lost touch with the measurements.
  void doubt_position(const Vector3& variances) {
    prior_covariance_.diagonal().head<3>() += variances;
  }

 private:
  struct Link {
    Stamp stamp_ns;
    ChainState state;
    std::vector<Factor> factors;  ///< Of the state before and this one.
  };

  void optimise();

  std::deque<Link> links_;
  ChainState prior_mean_;
  ChainState::Matrix prior_covariance_;
  ChainState::Matrix last_covariance_;
  bool has_returned_first_ = false;
};

}  // namespace plait::fusion

#include <random>

#include "plugins/fusion/smoother/factors.hpp"
#include "tests/support/checks.hpp"

namespace plait::test {
namespace {

using fusion::Chain;
using fusion::ChainState;

TEST_CASE("the preintegrated IMU agrees with strapdown, also at other biases") {
  std::mt19937 dice(1);
  const auto draw = [&](double sigma) -> Vector3 {
    return Vector3::NullaryExpr([&] { return std::normal_distribution(0.0, sigma)(dice); });
  };
  for (int trial = 0; trial < 20; ++trial) {
    std::vector<inertial::ImuStep> steps(20);
    for (inertial::ImuStep& step : steps) step = {0.005, draw(1), draw(5)};
    const ChainState before{{draw(100), draw(10), so3::exp(draw(1)), draw(0.05), draw(0.005)}};
    ChainState after = before;
    for (const inertial::ImuStep& step : steps) after.nav = after.nav.after(step);
    const fusion::Factor factor = fusion::inertial_factor(steps, {}, inertial::usual_imu_noise);
    CHECK(factor.residual(before, after).norm() < 0.01);
    after.nav.velocity.x() += 0.05;
    CHECK(factor.residual(before, after).norm() > 10);
  }
}

TEST_CASE("marginalising loses nothing: a short lag ends where a batch does") {
  const auto last_pose = [](Stamp lag_ns) {
    std::mt19937 dice(2);
    std::normal_distribution<double> noise(0, 0.3);
    Chain chain(0, {}, 1e-2 * ChainState::Matrix::Identity());
    for (Stamp stamp_ns = 1; stamp_ns <= 30; ++stamp_ns) {
      const Estimate step{{Quaternion::Identity(), {0.1, 0, 0}}, 1e-3 * Matrix6::Identity()};
      const fusion::PositionFix fix{stamp_ns,
                                    {0.1 * stamp_ns + noise(dice), noise(dice), 0},
                                    Vector3::Constant(2),
                                    Vector3::Zero()};
      const std::array silence{inertial::ImuStep{.seconds = 0.1, .is_gap = true}};
      ChainState guess = chain.last();
      guess.nav.position.x() += 0.1;
      chain.add(
          stamp_ns, guess,
          {fusion::inertial_factor(silence, {}, inertial::usual_imu_noise),
           fusion::odometry_factor(step, "odometry"), fusion::ground_position_factor(fix, 1)});
      if (stamp_ns > lag_ns) chain.solve(stamp_ns - lag_ns);
    }
    return chain.solve(stamp_end).back().pose;
  };
  const Estimate lagged = last_pose(3);
  const Estimate batch = last_pose(100);
  CHECK((lagged.transform.translation() - batch.transform.translation()).norm() < 0.01);
  CHECK(lagged.covariance.isApprox(batch.covariance, 0.05));
}

TEST_CASE("weak axes follow a change of frame") {
  Estimate degenerate{.weak_axes = 0b100001};
  CHECK(name_axes(degenerate.weak_axes) == "x rz");
  CHECK(name_axes(
            change_frame({so3::exp({0, to_radians(90), 0}), {1, 2, 3}}, degenerate).weak_axes) ==
        "z rx");
  CHECK(name_axes(
            change_frame({so3::exp({0, 0, to_radians(45)}), {0, 0, 0}}, degenerate).weak_axes) ==
        "x y rz");
}

}  // namespace
}  // namespace plait::test

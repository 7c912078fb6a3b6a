#include <doctest/doctest.h>

#include "plugins/vision/relative_orientation.hpp"
#include "tests/support/geometry.hpp"

namespace plait::vision {
namespace {

constexpr double test_focal_px = 700;

/// With 0.2 px of noise. Every fifth match is wrong.
std::vector<RayMatch> ray_matches(const SE3& T_previous_current, test::Random& random) {
  std::vector<RayMatch> matches;
  for (int i = 0; i < 400; ++i) {
    const Vector3 ray(random.uniform(-0.7, 0.7), random.uniform(-0.3, 0.3), 1);
    Vector3 current = T_previous_current.inverse() * (random.uniform(5, 40) * ray);
    current /= current.z();
    current.head<2>() += random.matrix<2>((i % 5 == 0 ? 30 : 0.2) / test_focal_px);
    matches.push_back({ray, current});
  }
  return matches;
}

TEST_CASE("the gradient of the coplanarity constraint is that of its cost") {
  test::Random random;
  for (int trial = 0; trial < 10; ++trial) {
    const SE3 pose = random.pose(1, 0.1);
    const std::vector<RayMatch> matches = ray_matches(pose, random);
    const auto linearized = [&](const Vector6& xi) {
      return linearize_coplanarity(matches, pose * SE3::exp(xi), test_focal_px, {5});
    };
    const Vector6 numeric = test::numeric_jacobian<1, 6>([&](const Vector6& xi) {
                              return linearized(xi).cost / 2;
                            }).transpose();
    CHECK(linearized(Vector6::Zero()).g.isApprox(numeric, 1e-4));
  }
}

TEST_CASE("the relative orientation is found in any direction of travel") {
  test::Random random;
  for (int trial = 0; trial < 20; ++trial) {
    const SE3 motion(so3::exp(random.matrix<3>(0.05)), random.matrix<3>().normalized());
    const Estimate found = find_orientation(ray_matches(motion, random), test_focal_px).estimate;
    CHECK(found.health == Health::good);
    CHECK((found.transform.inverse() * motion).angle() < to_radians(0.03));
    CHECK((found.transform.translation() - motion.translation()).norm() < 0.01);
  }
}

TEST_CASE("a standstill and a pure rotation give no direction") {
  test::Random random;
  for (const double angle : {0.0, 0.1}) {
    const SE3 motion(so3::exp({0, angle, 0}), Vector3::Zero());
    const Estimate found = find_orientation(ray_matches(motion, random), test_focal_px).estimate;
    CHECK(found.health == Health::good);
    CHECK(found.transform.translation().isZero());
    CHECK(test::distance(found.transform, motion) < to_radians(0.01));
  }
}

TEST_CASE("matches of noise, or too few, give no orientation") {
  test::Random random;
  std::vector<RayMatch> matches = ray_matches({}, random);
  CHECK(find_orientation({matches.data(), 20}, test_focal_px).estimate.health == Health::lost);
  for (RayMatch& match : matches) match.current.head<2>() = random.matrix<2>(0.3);
  CHECK(find_orientation(matches, test_focal_px).estimate.health == Health::lost);
}

}  // namespace
}  // namespace plait::vision

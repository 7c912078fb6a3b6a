#include <plait/cloud/body_filter.hpp>
#include <plait/cloud/range_image.hpp>
#include <plait/cloud/scan_assembler.hpp>
#include <plait/cloud/voxel_map.hpp>

#include "tests/support/box_world.hpp"

namespace plait::test {
namespace {

std::vector<Point> level_patch(float x, float height) {
  std::vector<Point> points;
  for (int i = -3; i <= 3; ++i) {
    for (int j = -3; j <= 3; ++j)
      points.emplace_back(x + 0.35F * static_cast<float>(i), 0.35F * static_cast<float>(j), height);
  }
  return points;
}

TEST_CASE("the voxel map gives the plane of its points, far from the origin too") {
  Random random;
  for (int trial = 0; trial < 20; ++trial) {
    const SE3 T_map_scan = shift(4e5, 5e6, 100) * random.pose();
    cloud::VoxelMap map(1);
    map.insert_scan(T_map_scan, level_patch(5, -2));
    const cloud::VoxelMap::Base base = map.base_near(T_map_scan.translation());
    const Point query = (T_map_scan * Vector3(5.1, 0.05, -1.95) - base.position).cast<float>();
    const cloud::LocalPlane plane = map.plane_at(base, query);
    CHECK(std::abs(plane.normal.dot(query - plane.centre)) == doctest::Approx(0.05).epsilon(1e-4));
    CHECK(!map.has_neighbour(base, Point::Zero()));
  }
}

TEST_CASE("the voxel map can keep the nearest view of a surface, whichever came first") {
  constexpr auto nearest = cloud::VoxelMap::Keep::nearest;
  for (const bool is_near_first : {false, true}) {
    cloud::VoxelMap map(1);
    const auto insert_near = [&] { map.insert_scan(shift(35), level_patch(5, -1.5F), nearest); };
    if (is_near_first) insert_near();
    map.insert_scan({}, level_patch(40, -1.6F), nearest);
    if (!is_near_first) insert_near();
    CHECK(map.plane_at(map.base_near(Vector3::Zero()), {40, 0, -1.55F}).centre.z() ==
          doctest::Approx(-1.5));
  }
}

TEST_CASE("a range image knows the space in front of a wall, and none outside its view") {
  Random random;
  const cloud::RangeImage image(BoxWorld().scan({}, Vector6::Zero(), random).points);
  CHECK(image.free_range({0, 1, 0}) == doctest::Approx(12.3).epsilon(0.01));
  CHECK(image.free_range({-1, 0, 0.02F}) == doctest::Approx(25).epsilon(0.01));
  CHECK(image.free_range({0, 0.2F, 1}) == 0);
}

TEST_CASE("the body filter keeps out what stays near, and releases what the sensor passes") {
  Random random;
  cloud::BodyFilter body;
  const auto post_at = [](int scan) { return Point(1 - 0.3F * static_cast<float>(scan), 1.5F, 0); };
  for (int i = 0; i < 6; ++i) {
    cloud::TimedPoints scan{
        BoxWorld().scan(shift(0.3 * i), Vector6::Zero(), random, 16, 200).points};
    for (int j = 0; j < 50; ++j) {
      const Point up(0, 0, 0.01F * static_cast<float>(j));
      scan.points.emplace_back(Point(-0.5F, 0, 0) + up + random.matrix<3>(0.01).cast<float>());
      scan.points.emplace_back(post_at(i) + up);
    }
    body.update(scan.view());
    body.remove_from(scan);
    CHECK(scan.points.size() == 16 * 200 + (i == 0 ? 0 : 50));
  }
}

TEST_CASE("sectors of any width are gathered into whole turns, with their times") {
  using Kind = cloud::ScanAssembler::Kind;
  Random random;
  const cloud::TimedPoints turn = BoxWorld().scan({}, Vector6::Zero(), random, 8, 720);
  for (const int sector_count : {2, 4, 10, 72}) {
    cloud::ScanAssembler assembler;
    int scan_count = 0;
    for (int i = 0; i <= 3 * sector_count; ++i) {
      cloud::TimedPoints sector;
      for (std::size_t j = 0; j < turn.points.size(); ++j) {
        if (static_cast<int>(j % 720) * sector_count / 720 == i % sector_count)
          sector.points.push_back(turn.points[j]);
      }
      const Stamp stamp_ns = Stamp{100'000'000} * i / sector_count;
      if (assembler.add(stamp_ns, sector.view()) != Kind::completes) continue;
      ++scan_count;
      const cloud::TimedPoints scan = assembler.scan(stamp_ns);
      CHECK(scan.points.size() == turn.points.size());
      CHECK(scan.times.front() == doctest::Approx(-0.1));
      CHECK(assembler.is_first_scan() == (scan_count == 1));
    }
    CHECK(scan_count == 3);
  }
}

TEST_CASE("whole scans pass the assembler at any rate") {
  Random random;
  for (const Stamp period_ns : {25'000'000, 100'000'000, 1'000'000'000}) {
    cloud::ScanAssembler assembler;
    for (int i = 0; i < 4; ++i) {
      const cloud::TimedPoints scan = BoxWorld().scan(shift(i), Vector6::Zero(), random, 8, 300);
      CHECK(assembler.add(i * period_ns, scan.view()) == cloud::ScanAssembler::Kind::whole);
    }
  }
}

}  // namespace
}  // namespace plait::test

#include <plait/harness.hpp>

#include "node.hpp"

int main() {
  plait::Harness node(plait::node_type<Source>(), {{"scans", 3}});
  while (node.run()) continue;
  const auto scans = node.output<plait::Cloud>("lidar");
  plait::expect(scans.size() == 3 && scans.back().stamp_ns() == 200'000'000,
                "three scans come at 10 Hz");
  plait::expect(std::abs(scans.back()->points[0].z() + 1.5) < 1e-6,
                "the first point is on the floor");
  return 0;
}

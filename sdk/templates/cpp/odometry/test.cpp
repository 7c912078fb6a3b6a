#include <plait/harness.hpp>

#include "node.hpp"

int main() {
  plait::Harness node(plait::node_type<Odometry>(), {{"scale", 2.0}});
  node.feed_rig({"wheel"});
  for (const plait::Stamp stamp_ns : {0, 500'000'000, 1'000'000'000}) {
    node.feed("wheel", stamp_ns, plait::Wheel{plait::Name("wheel"), {3, 0, 0}});
    node.run(stamp_ns);
  }
  const plait::SE3 pose = node.output<plait::Pose>("pose").at(2)->transform();
  plait::expect(pose.translation().isApprox(plait::Vector3(6, 0, 0)), "it has come 6 m");
  return 0;
}

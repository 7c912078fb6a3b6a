#include <plait/harness.hpp>

#include "node.hpp"

int main() {
  plait::Harness node(plait::node_type<Calibrator>());
  node.feed_rig({"imu"});
  const plait::Vector3 force(1, 0, 9.7);
  node.feed("imu", 0, plait::Imu{plait::Name("imu"), {0, 0, 0}, force});
  node.run(0);
  node.finish();
  const plait::SE3 T_body_imu = node.output<plait::Rig>("rig").at(0)->T_body(plait::Name("imu"));
  plait::expect((T_body_imu.rotation() * force).head<2>().norm() < 1e-9, "the force points up");
  return 0;
}

#include <plait/harness.hpp>

#include "node.hpp"

int main() {
  plait::Harness node(plait::node_type<Initializer>(), {{"depth", 4.0}});
  node.feed_rig({"camera"}, plait::Camera{.fx = 500, .fy = 500, .cx = 320, .cy = 240});
  auto candidates = node.make<plait::Candidates>(plait::sized(&plait::Candidates::candidates, 1));
  candidates->frame = plait::Name("camera");
  candidates->candidates[0] = {7, {420, 240}};
  node.feed("candidates", 0, std::move(candidates));
  node.run(0);
  const plait::Landmark& landmark = node.output<plait::Landmarks>("landmarks").at(0)->landmarks[0];
  plait::expect(landmark.id == 7 && landmark.point.isApprox(plait::Vector3(0.2, 0, 0.25)),
                "it lies on its ray at 4 m");
  return 0;
}

#include <plait/harness.hpp>

#include "node.hpp"

int main() {
  const auto ahead = [](double distance, double variance) {
    return plait::Estimate{{plait::Quaternion::Identity(), {distance, 0, 0}},
                           variance * plait::Matrix6::Identity()};
  };
  plait::Harness node(plait::node_type<Fuser>());
  node.feed("motions", 0, plait::Motion(0, {}));
  node.run(0);
  node.feed("motions", 100, plait::Motion(0, ahead(1, 0.5)), 0);
  node.feed("motions", 100, plait::Motion(0, ahead(2, 0.1)), 1);
  node.run(100);
  plait::expect(node.output<plait::Pose>("pose").at(1)->transform().translation().x() == 2,
                "the surer one wins");
  return 0;
}

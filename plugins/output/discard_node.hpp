#pragma once

#include <plait/plait.hpp>

namespace plait::output {

class DiscardNode {
 public:
  static constexpr About about{"discard", Role::sink,
                               "Takes streams and does nothing, so that they are made"};

  void declare(Declaration& node) {
    node.input(streams_, "streams", "Of any type", {.many = true});
  }
  static void process(Context& /*context*/) {}

 private:
  Input<AnyPayload> streams_;
};

}  // namespace plait::output

#pragma once

#include <string>

#include <plait/abi.h>

#include "apps/evaluation/trajectory.hpp"
#include "framework/pipeline/graph.hpp"

namespace plait::app {

/// A node of the program's own that collects the poses on an output. Only it is wired to a source's
/// truth, so no estimator can see that. It must outlive the graph that it is attached to.
class PoseTap : private plait_node_type {
 public:
  static constexpr const char* result_name = "(result)";

  PoseTap();
  PoseTap(const PoseTap&) = delete;
  PoseTap& operator=(const PoseTap&) = delete;

  /// To the truth of the first source that has one. As the last node of the graph.
  void attach_to_truth(engine::Graph& graph);

  /// To what drives the first sink that runs on poses, if there is one.
  bool attach_to_result(engine::Graph& graph);

  Trajectory& trajectory() { return trajectory_; }

 private:
  void attach(engine::Graph& graph, engine::PortId output, const std::string& node_name);

  static plait_status on_create(const plait_node_type* self, const plait_host* host,
                                plait_context* context, void** node);
  static plait_status on_process(void* node, Stamp stamp_ns);

  engine::NodeType type_;
  const plait_host* host_ = nullptr;
  plait_context* context_ = nullptr;
  Trajectory trajectory_;
};

/// The poses in a trajectory file, the truth of a recording or scene, or the result in a run's
/// folder.
Trajectory load_trajectory(const std::string& input);

}  // namespace plait::app

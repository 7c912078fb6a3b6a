#pragma once

#include "framework/isolation/channel.hpp"
#include "framework/isolation/child_process.hpp"
#include "framework/runtime/node_runner.hpp"

namespace plait::engine {

/// The first word that makes a program call `serve_node`.
inline constexpr const char* serve_node_word = "--serve-node";

/// In the child process: runs the node that the engine asks for. Returns the exit status.
int serve_node();

/// A node in a child process, which is this same program. Its crash or hang is the node's failure.
class RemoteNode : public NodeRunner {
 public:
  RemoteNode(NodeSetup its_setup, double time_limit, unsigned threads, Observer& observer)
      : NodeRunner(std::move(its_setup)),
        time_limit_(time_limit),
        threads_(threads),
        observer_(observer) {}
  ~RemoteNode() override;

  void create() override;
  void call(const Task& task) override;

 private:
  template <class MakeRequest>
  void exchange(const std::string& when, const MakeRequest& make_request);
  void launch();
  void pass_on(FrameKind kind, Frame& frame);
  void read_outcome(Frame& frame);

  double time_limit_;
  unsigned threads_;
  Observer& observer_;
  std::optional<ChildProcess> child_;
  std::optional<Channel> channel_;
};

}  // namespace plait::engine

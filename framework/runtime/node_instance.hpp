#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include <plait/abi.h>

#include "framework/pipeline/graph.hpp"
#include "framework/runtime/observer.hpp"
#include "framework/runtime/scheduler.hpp"
#include "framework/runtime/worker_pool.hpp"

/// Opaque to plugins. Each is a NodeInstance.
struct plait_context {};

namespace plait::engine {

struct Failure {
  std::string message;
  std::string cause;
  bool is_bad_input = false;
};

/// A running node: makes the calls on its plugin, and serves and checks the plugin's calls back.
class NodeInstance : public plait_context {
 public:
  NodeInstance(const Graph& graph, std::size_t index, WorkerPool& pool, Observer& observer);
  NodeInstance(const NodeInstance&) = delete;
  NodeInstance& operator=(const NodeInstance&) = delete;
  ~NodeInstance();

  void attach_incoming(EdgeQueue& edge);
  void attach_outgoing(std::size_t output) { outputs_[output].is_wired = true; }

  /// Each returns false if the node failed.
  bool create();
  bool call(const Task& task, unsigned worker);

  const std::optional<Failure>& failure() const { return failure_; }
  Outbox& outbox() { return outbox_; }

  /// Why an output carries nothing, if the node has said so.
  const std::optional<std::string>& absence(std::size_t output) const {
    return outputs_[output].absence;
  }
  std::uint64_t emitted(std::size_t output) const { return outputs_[output].emitted; }
  std::uint64_t runs() const { return runs_; }
  Clock::duration busy() const { return busy_; }

 private:
  friend struct HostTable;

  enum class Call { none, create, process, finish };

  struct Incoming {
    EdgeQueue* queue;
    std::string name;
  };

  struct Outgoing {
    bool is_wired = false;
    std::optional<std::string> absence;
    std::optional<Stamp> last_ns;
    std::uint64_t emitted = 0;
  };

  template <class Function>
  bool guarded_call(Call call, const Function& function);
  void fail(const std::string& cause, bool is_bad_input);

  // The services behind plait_host. They throw on misuse.
  const plait_value* param(std::string_view name) const;
  const std::vector<Incoming>& edges_of(std::uint32_t input) const;
  const OutputInfo& output_info(std::uint32_t output) const;
  void set_absent(std::uint32_t output, const char* reason);
  void emit(std::uint32_t output, Stamp stamp_ns, const plait_message* message);
  void check_stamp(std::uint32_t output, Stamp stamp_ns) const;
  void advance(std::uint32_t output, Stamp bound_ns);

  const Graph& graph_;
  const NodeSpec& spec_;
  std::size_t index_;
  WorkerPool& pool_;
  Observer& observer_;

  std::vector<plait_value> params_;
  std::vector<std::vector<Incoming>> inputs_;
  std::vector<Outgoing> outputs_;
  std::deque<std::string> result_paths_;
  Outbox outbox_;
  std::size_t outbox_bytes_ = 0;

  void* state_ = nullptr;
  bool is_created_ = false;
  Call call_ = Call::none;
  Stamp stamp_ns_ = stamp_start;
  std::string error_text_;
  std::optional<Failure> failure_;
  std::uint64_t runs_ = 0;
  Clock::duration busy_{};
};

/// The table that every node is given.
const plait_host* host_table();

}  // namespace plait::engine

// Changing a node while its graph runs.
#pragma once

#include <atomic>
#include <functional>
#include <map>
#include <mutex>
#include <optional>

#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// Changes on their way from any thread to the nodes, each of which takes its own at its next run.
class ChangeBox {
 public:
  void post(std::size_t node, NodeChange change) {
    const std::lock_guard lock(mutex_);
    changes_[node] = std::move(change);
    is_empty_ = false;
  }

  std::optional<NodeChange> take(std::size_t node) {
    if (is_empty_) return std::nullopt;
    const std::lock_guard lock(mutex_);
    auto entry = changes_.extract(node);
    is_empty_ = changes_.empty();
    return entry ? std::optional(std::move(entry.mapped())) : std::nullopt;
  }

 private:
  std::mutex mutex_;
  std::map<std::size_t, NodeChange> changes_;
  std::atomic<bool> is_empty_ = true;
};

/// Edits a copy of each message of a node's successor, so that its stream goes on from the old one.
using Mend = std::function<void(plait_message&)>;

/// Gets the old node's last message on an output and its successor's first. Empty for no mending.
using Joint = std::function<Mend(const plait_message& last, const plait_message& first)>;

}  // namespace plait::engine

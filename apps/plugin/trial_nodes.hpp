// The nodes that stand around a node under test.
#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>

#include <plait/abi.h>

namespace plait::app {

/// The library "trial": `feed` makes up messages of any standard type, and `digest` takes any.
const plait_plugin* trial_plugin();

/// Whether `trial.feed` knows a type, such as "plait.Cloud/1".
bool can_make_up(const std::string& type);

/// What the nodes `trial.digest` have seen. A trial has its process to itself.
struct Digests {
  std::mutex mutex;
  std::map<std::string, std::size_t> by_node;
  std::size_t messages = 0;
  std::size_t unfinished = 0;        ///< The nodes that have not seen enough yet.
  std::atomic<bool> enough = false;  ///< For a source that would go on.
};

Digests& digests();

}  // namespace plait::app

// One run of a node under test, between made-up inputs and a digest of what it gives.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "apps/command/printing.hpp"
#include "framework/loader/plugin_loader.hpp"

namespace plait::app {

struct Trial {
  const char* content = "full";  ///< Of the inputs' streams: "nothing", "empty" or "full".
  unsigned threads = 1;
  int copies = 1;
  bool is_interrupted = false;  ///< Before the first run.
};

struct TrialResult {
  bool has_started = false;
  bool is_refusal = false;  ///< It ended with an InputError.
  std::string failure;      ///< Empty if it ran to its end.
  std::size_t leaked = 0;
  std::size_t messages = 0;
  bool is_live = false;
  std::vector<std::size_t> digests;  ///< Of each copy's messages and files.
};

/// `settings` are KEY=VALUE. Throws an InputError if they do not fit.
const engine::NodeType& type_with(engine::PluginLoader& loader, const std::string& type,
                                  const std::vector<std::string>& settings);

TrialResult run_trial(engine::PluginLoader& loader, const engine::NodeType& type,
                      const std::vector<std::string>& settings, const Trial& trial);

/// Calls `work` in a child process. If that crashes or hangs, the answer is {"crash": how}.
Json in_child(const std::function<Json()>& work);

}  // namespace plait::app

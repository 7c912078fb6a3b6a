#pragma once

#include <filesystem>
#include <functional>
#include <thread>

#include "framework/runtime/changes.hpp"

namespace plait::app {

/// Loads a pipeline again whenever one of its files is saved, and posts what has changed.
class Watcher {
 public:
  struct Sources {
    std::function<std::vector<std::filesystem::path>()> files;
    std::function<engine::Graph()> load;
    std::function<void(const std::string&)> complain;
  };

  /// Nothing else may use the loader behind `sources` while this lives.
  Watcher(const engine::Graph& graph, Sources sources, engine::ChangeBox& box);

 private:
  using Times = std::map<std::filesystem::path, std::filesystem::file_time_type>;

  Times read_times() const;
  void watch(const std::stop_token& stop, Times seen);
  void apply(const engine::Graph& edited);
  void check_edges(const engine::Graph& edited) const;

  const engine::Graph& graph_;
  Sources sources_;
  engine::ChangeBox& box_;
  std::vector<std::filesystem::path> files_;
  std::vector<engine::NodeSpec> current_;
  std::jthread thread_;
};

}  // namespace plait::app

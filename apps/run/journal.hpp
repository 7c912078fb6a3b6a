#pragma once

#include <fstream>
#include <functional>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "apps/command/printing.hpp"
#include "apps/report/series.hpp"
#include "apps/run/console.hpp"
#include "apps/run/latency.hpp"
#include "apps/run/result_folder.hpp"
#include "framework/pipeline/graph.hpp"
#include "framework/runtime/observer.hpp"

namespace plait::app {

/// Keeps what the nodes tell during a run, in bounded memory. Its maps are ordered by node, so
/// what it holds does not depend on which node spoke first.
class Journal : public engine::Observer {
 public:
  /// A node's index, and a name that the node chose.
  using Key = std::pair<std::size_t, std::string>;

  struct Line {
    Stamp first_ns;
    Series series{};  ///< Over the seconds since then.
  };

  struct Contents {
    std::map<Key, std::size_t> warnings;  ///< How often each was given.
    std::vector<std::string> complaints;
    std::map<std::size_t, std::string> suspicions;  ///< The first that each node has of the input.
    std::map<Key, std::string> results;
    std::map<Key, std::string> pictures;
    std::map<Key, Rows> tables;  ///< Those without a name belong in the summary.
    std::map<std::string, std::map<Key, Line>, std::less<>> charts;
    std::map<Key, std::uint64_t> drops;
    Latency latency;
  };

  /// `started` is called once all nodes are. With `trace`, each call goes to trace.json.
  Journal(const engine::Graph& graph, ResultFolder& folder, Console& console, bool trace,
          std::function<void()> started);
  ~Journal() override;

  /// Once the run has ended.
  const Contents& contents() const { return contents_; }
  bool has_started() const { return has_started_; }

  /// About the run as a whole.
  void complain(const std::string& text);

  void on_start() override;
  void on_log(std::size_t node, bool is_warning, std::string_view text) override;
  void on_progress(std::size_t node, double share) override;
  void on_result(std::size_t node, std::string_view key, std::string_view json) override;
  void on_plot(std::size_t node, std::string_view chart, std::string_view line, Stamp stamp_ns,
               double value) override;
  void on_picture(std::size_t node, std::string_view title, std::string_view bytes) override;
  void on_row(std::size_t node, std::string_view title,
              const std::vector<std::string>& cells) override;
  void on_drops(std::size_t node, std::string_view cause, std::uint64_t count) override;
  void on_arrival(Stamp stamp_ns, engine::Clock::time_point time) override;
  void on_call(const engine::CallRecord& call) override;
  std::string result_path(std::size_t node, const std::string& file_name) override;

 private:
  void warn(std::size_t node, std::string_view text);

  const engine::Graph& graph_;
  ResultFolder& folder_;
  Console& console_;
  bool traces_;
  std::function<void()> started_;

  std::mutex mutex_;
  Contents contents_;
  std::map<std::size_t, double> progress_;
  std::size_t lines_ = 0;
  std::size_t picture_bytes_ = 0;
  std::size_t table_bytes_ = 0;
  bool has_started_ = false;
  std::ofstream trace_;
  engine::Clock::time_point begin_;
};

}  // namespace plait::app

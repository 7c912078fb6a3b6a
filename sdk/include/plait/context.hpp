#pragma once

#include <cstddef>
#include <exception>
#include <mutex>
#include <string>
#include <vector>

#include <plait/abi.h>
#include <plait/error.hpp>
#include <plait/report.h>
#include <plait/time.hpp>

namespace plait {

/// Runs loops on the engine's threads. A default-made one runs them on the caller's, so that an
/// algorithm which takes one needs no engine.
class Parallel {
 public:
  Parallel() = default;
  Parallel(const plait_host* host, plait_context* context) : host_(host), context_(context) {}

  /// Calls `task(i)` for each i below `count`. If tasks throw, the lowest one's exception follows.
  template <class Task>
  void for_each(std::size_t count, const Task& task) const {
    if (host_ == nullptr) {
      for (std::size_t i = 0; i < count; ++i) task(i);
      return;
    }
    struct Loop {
      const Task* task;
      std::size_t failed_at;
      std::exception_ptr failure{};
      std::mutex mutex{};
    } loop{&task, count};
    const auto run = [](void* user, std::uint64_t i) noexcept {
      Loop& self = *static_cast<Loop*>(user);
      try {
        (*self.task)(i);
      } catch (...) {
        const std::lock_guard lock(self.mutex);
        if (i > self.failed_at) return;
        self.failed_at = i;
        self.failure = std::current_exception();
      }
    };
    host_->parallel_for(context_, count, run, &loop);
    if (loop.failure) std::rethrow_exception(loop.failure);
  }

  /// Calls `task(begin, end)` on blocks of at most `block` indices that cover those below `count`.
  template <class Task>
  void for_blocks(std::size_t count, std::size_t block, const Task& task) const {
    for_each((count + block - 1) / block,
             [&](std::size_t i) { task(i * block, std::min(count, (i + 1) * block)); });
  }

 private:
  const plait_host* host_ = nullptr;
  plait_context* context_ = nullptr;
};

/// The engine's services to one node. abi.h and report.h specify each of them.
class Context {
 public:
  Context(const plait_host* host, plait_context* context)
      : host_(host),
        context_(context),
        report_(static_cast<const plait_report*>(host->extension(PLAIT_REPORT_EXTENSION))) {}

  /// The stamp for which the node is running.
  Stamp stamp_ns() const { return stamp_ns_; }

  /// From a source: this call of `process` is the last.
  void done() { done_ = true; }

  Parallel parallel() const { return {host_, context_}; }
  unsigned thread_count() const { return host_->thread_count(context_); }

  void info(const std::string& text) const { host_->log(context_, PLAIT_LOG_INFO, text.c_str()); }
  void warn(const std::string& text) const {
    host_->log(context_, PLAIT_LOG_WARNING, text.c_str());
  }

  void set_progress(double share) const { host_->set_progress(context_, share); }

  void set_result(const std::string& key, const std::string& json) const {
    host_->set_result(context_, key.c_str(), json.c_str());
  }

  std::string result_path(const std::string& file_name) const {
    const char* path = host_->result_path(context_, file_name.c_str());
    if (path == nullptr) throw InputError("cannot write " + file_name);
    return path;
  }

  /// Adds a point to a line of a chart in the run's report, at the current stamp unless given.
  void plot(const std::string& chart, const std::string& line, double value) const {
    plot(chart, line, stamp_ns_, value);
  }
  void plot(const std::string& chart, const std::string& line, Stamp stamp_ns, double value) const {
    if (report_ != nullptr) report_->plot(context_, chart.c_str(), line.c_str(), stamp_ns, value);
  }

  /// Shows a PNG or JPEG file, given by its bytes, in the run's report.
  void picture(const std::string& title, const void* bytes, std::size_t size) const {
    if (report_ != nullptr) report_->picture(context_, title.c_str(), bytes, size);
  }

  /// Adds a row to a table in the run's report. The first is the header.
  void row(const std::string& title, const std::vector<std::string>& cells) const {
    std::vector<const char*> texts;
    texts.reserve(cells.size());
    for (const std::string& cell : cells) texts.push_back(cell.c_str());
    if (report_ != nullptr)
      report_->row(context_, title.c_str(), texts.data(), static_cast<std::uint32_t>(texts.size()));
  }

  /// Adds a line to the summary that ends the run.
  void summarise(const std::string& label, const std::string& text) const {
    row("", {label, text});
  }

  const plait_host* host() const { return host_; }
  plait_context* handle() const { return context_; }

 private:
  template <class>
  friend class NodeAdapter;

  const plait_host* host_;
  plait_context* context_;
  const plait_report* report_;
  Stamp stamp_ns_ = stamp_start;
  bool done_ = false;
};

}  // namespace plait

#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <mutex>
#include <vector>

namespace plait::engine {

/// The threads of a run. They take whole tasks where there are any, and otherwise help with the
/// parallel loops of those that run, so that nodes and loops share one budget.
class WorkerPool {
 public:
  enum class Step {
    worked,
    idle,  ///< Nothing to do until a task that is running ends.
    left,  ///< This thread is no longer needed.
    over,
  };

  /// Called with the pool's lock held, which it may give up while it works.
  using StepFunction = std::function<Step(std::unique_lock<std::mutex>& lock, unsigned worker)>;
  using LoopTask = void (*)(void* user, std::uint64_t index);

  explicit WorkerPool(unsigned threads) : threads_(threads) {}

  unsigned threads() const { return threads_; }

  /// Repeats `step` on all threads, the caller's among them, until it says that all is over.
  /// The `extra` workers come after those of the budget, and are for waiting.
  void run(const StepFunction& step, unsigned extra = 0);

  /// With the lock held: there is a task for one more thread.
  void wake_one();

  /// Without the lock, from any thread, during `run` or not.
  void parallel_for(std::uint64_t count, LoopTask task, void* user);

 private:
  struct Loop {
    std::uint64_t count;
    LoopTask task;
    void* user;
    std::atomic<std::uint64_t> next{0};
    unsigned helpers = 0;
  };

  static void work_on(Loop& loop);
  void work(const StepFunction& step, unsigned worker);
  bool help(std::unique_lock<std::mutex>& lock);

  unsigned threads_;
  std::mutex mutex_;
  std::condition_variable work_appeared_;
  std::condition_variable helper_left_;
  std::vector<Loop*> loops_;
  unsigned sleeping_ = 0;
  bool over_ = false;
};

}  // namespace plait::engine

#pragma once

#include <deque>
#include <optional>
#include <vector>

#include <plait/time.hpp>

#include "framework/pipeline/graph.hpp"
#include "framework/runtime/message.hpp"
#include "framework/runtime/observer.hpp"

namespace plait::engine {

struct EdgeCounts {
  std::uint64_t received = 0;
  std::uint64_t used = 0;  ///< The messages that at least one run saw.
  std::uint64_t dropped = 0;
  std::size_t peak_messages = 0;
  std::size_t peak_bytes = 0;
};

/// The messages on one edge, and the timing rules that pick from them. Knows no threads.
class EdgeQueue {
 public:
  explicit EdgeQueue(const EdgeSpec& spec) : spec_(spec) {}
  EdgeQueue(const EdgeQueue&) = delete;
  EdgeQueue& operator=(const EdgeQueue&) = delete;
  ~EdgeQueue() { clear_view(); }

  const EdgeSpec& spec() const { return spec_; }
  const EdgeCounts& counts() const { return counts_; }
  bool is_trigger() const { return spec_.timing == TimingKind::trigger; }
  std::size_t size() const { return queue_.size(); }

  // ---- The producer's side

  void push(Held sample);

  /// Raises the bound, and says whether it moved.
  bool advance(Stamp bound_ns);
  Stamp bound_ns() const { return bound_ns_; }

  /// Over the edge's limit: the producer must wait.
  bool is_full() const { return !drops_ && exceeds(spec_.limit); }

  /// Holds enough to keep the consumer busy: the producer should wait, unless nothing else can run.
  bool is_stocked() const { return !drops_ && exceeds(read_ahead); }

  // ---- In a live run

  /// From now on it follows its policy: it drops where it would hold its producer up.
  void go_live() { drops_ = spec_.may_drop; }

  void drop_excess();

  /// Drops the trigger at a stamp if it came before this time and is not the newest. Says whether.
  bool drop_overdue(Stamp stamp_ns, Clock::time_point time);

  // ---- The consumer's side

  /// The earliest stamp that the first message not yet taken can have.
  Stamp earliest_ns() const { return queue_.empty() ? bound_ns_ : queue_.front().stamp_ns(); }

  /// Whether no later message can change what a run for this stamp sees.
  bool is_settled(Stamp stamp_ns) const;

  /// Lets go of what no run at or after this stamp can see, and says whether there was any.
  bool prune(Stamp stamp_ns);

  /// Whether a run for this stamp, which is settled and pruned for, would see anything.
  bool has_samples(Stamp stamp_ns) const;

  /// Puts what a run for this stamp sees into the view.
  void select(Stamp stamp_ns);

  /// Passes over a stamp for which the node does not run.
  void skip(Stamp stamp_ns);

  /// The consumer has ended: nothing more is kept.
  void detach();

  /// Between `select` and `clear_view`, the view belongs to the thread that runs the consumer.
  const std::vector<plait_sample>& view() const { return view_; }
  void clear_view();

 private:
  /// Indices into the queue, from `begin` up to `end`.
  struct Range {
    std::size_t begin = 0;
    std::size_t end = 0;
  };

  static constexpr QueueLimit read_ahead{256, std::size_t{8} << 20U};

  /// The last stamp of the past of a run: feedback shows only what came before it.
  Stamp horizon(Stamp stamp_ns) const {
    return spec_.feedback ? saturating_subtract(stamp_ns, 1) : stamp_ns;
  }

  /// How many messages are at or before a stamp.
  std::size_t count_until(Stamp stamp_ns) const;
  bool within_window(std::size_t index, Stamp stamp_ns) const;
  Range pick(Stamp stamp_ns) const;
  Range pick_nearest(Stamp stamp_ns) const;
  Range pick_interval(Stamp stamp_ns) const;
  bool exceeds(const QueueLimit& limit) const;
  Held pop();

  EdgeSpec spec_;
  std::deque<Held> queue_;
  bool drops_ = false;
  std::deque<Clock::time_point> arrivals_;  ///< Of those in the queue, if it drops.
  std::size_t bytes_ = 0;
  Stamp bound_ns_ = stamp_start;
  std::optional<Stamp> previous_run_ns_;
  std::optional<Stamp> last_used_ns_;
  bool detached_ = false;
  std::vector<plait_sample> view_;
  EdgeCounts counts_;
};

}  // namespace plait::engine

#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include <plait/time.hpp>

namespace plait {

/// Puts the messages of live streams in order, and gives each stream a bound.
///
/// A message that follows on from the one before goes out at once, so order costs no latency while
/// nothing is amiss. One that leaves a gap waits out the window, for what may still fill it.
class Sequencer {
 public:
  using Emit = std::function<void(Stamp stamp_ns)>;

  Sequencer(std::size_t streams, Stamp window_ns, Stamp timeout_ns)
      : streams_(streams), window_ns_(window_ns), timeout_ns_(timeout_ns) {}

  /// False for a message that is too late, or far ahead. `now_ns` is on any steady clock.
  bool add(std::size_t stream, Stamp stamp_ns, Stamp now_ns, Emit emit);

  /// Emits what is due.
  void release(Stamp now_ns);

  /// No later message is emitted before this. The other streams move it on.
  Stamp bound_ns(std::size_t stream) const { return streams_[stream].bound_ns; }
  bool is_silent(std::size_t stream) const { return streams_[stream].is_silent; }

  /// What is added to all stamps, since their clock has jumped back.
  Stamp shift_ns() const { return shift_ns_; }

 private:
  struct Lane {
    std::multimap<Stamp, std::pair<Stamp, Emit>> held;  ///< With the time at which each came.
    std::optional<Stamp> last_ns;
    std::optional<Stamp> period_ns;
    Stamp heard_ns = stamp_start;  ///< Its newest stamp, late or not.
    Stamp bound_ns = stamp_start;
    bool is_silent = false;
  };

  void release(Lane& lane, Stamp now_ns);

  std::vector<Lane> streams_;
  Stamp window_ns_;
  Stamp timeout_ns_;
  Stamp shift_ns_ = 0;
  Stamp first_ns_ = stamp_end;
  Stamp newest_ns_ = stamp_start;
  Stamp accepted_at_ns_ = 0;
  int far_too_late_ = 0;  ///< In a row, on any stream.
};

}  // namespace plait

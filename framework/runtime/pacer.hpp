#pragma once

#include <mutex>
#include <optional>

#include "framework/runtime/observer.hpp"

namespace plait::engine {

/// When each stamp of a recording is due, if it is played as if live. For all sources at once.
class Pacer {
 public:
  explicit Pacer(double rate) : rate_(rate) {}

  struct Due {
    Clock::time_point time;
    bool has_slipped;
  };

  /// The first stamp is due now. If reading has fallen far behind, the whole schedule slips.
  Due due(Stamp stamp_ns) {
    constexpr std::chrono::milliseconds most_behind(500);
    constexpr double year = 3e7;
    const std::lock_guard lock(mutex_);
    const Clock::time_point now = Clock::now();
    if (!first_ns_) std::tie(first_ns_, begin_) = std::pair(stamp_ns, now);
    const double seconds =
        std::clamp(to_seconds(saturating_subtract(stamp_ns, *first_ns_)) / rate_, 0.0, year);
    const Clock::time_point time = begin_ + std::chrono::nanoseconds(to_nanoseconds(seconds));
    if (now - time < most_behind) return {time, false};
    begin_ += now - time;
    return {now, true};
  }

 private:
  double rate_;
  std::mutex mutex_;
  std::optional<Stamp> first_ns_;
  Clock::time_point begin_;
};

}  // namespace plait::engine

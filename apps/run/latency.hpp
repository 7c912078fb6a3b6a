#pragma once

#include <cmath>
#include <map>
#include <optional>

#include "framework/runtime/observer.hpp"

namespace plait::app {

/// The time from a measurement's arrival to the pose of its stamp, in bounded memory.
class Latency {
 public:
  void note_arrival(Stamp stamp_ns, engine::Clock::time_point time) {
    constexpr std::size_t most_waiting = 50'000;
    arrivals_[stamp_ns] = std::max(arrivals_[stamp_ns], time);
    if (arrivals_.size() > most_waiting) arrivals_.erase(arrivals_.begin());
  }

  /// Returns it in milliseconds, if a measurement had that stamp.
  std::optional<double> note_pose(Stamp stamp_ns, engine::Clock::time_point time) {
    arrivals_.erase(arrivals_.begin(), arrivals_.lower_bound(stamp_ns));
    const auto arrival = arrivals_.extract(stamp_ns);
    if (!arrival) return std::nullopt;
    const double ms = std::chrono::duration<double, std::milli>(time - arrival.mapped()).count();
    ++counts_[std::lround(std::log(std::max(ms, 1e-3)) / step)];
    ++total_;
    return ms;
  }

  bool empty() const { return total_ == 0; }

  /// To half a percent.
  double quantile_ms(double share) const {
    double below = 0;
    for (const auto& [level, count] : counts_) {
      if ((below += count) >= share * total_) return std::exp(step * static_cast<double>(level));
    }
    return 0;
  }

 private:
  static constexpr double step = 0.01;

  std::map<Stamp, engine::Clock::time_point> arrivals_;
  std::map<long, double> counts_;
  double total_ = 0;
};

}  // namespace plait::app

#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <plait/context.hpp>

namespace plait::fusion {

/// Tells the user when a sensor drops out of a fusion, why, and when it is taken back.
class FaultLog {
 public:
  /// A sensor is out once nothing of it has been used for this long, or for three of its periods.
  static constexpr Stamp patience_ns = 500'000'000;

  /// A message was used, or else `fault` says why not: "is frozen".
  void note(const std::string& sensor, Stamp stamp_ns, const char* fault = nullptr);

  /// Reports the sensors that have gone out or come back by now.
  void review(const Context& context, Stamp now_ns);
  bool is_any_out() const;

  /// Stores all outages as the result "faults".
  void finish(const Context& context) const;

 private:
  struct Outage {
    std::string sensor;
    std::string cause;
    Stamp from_ns;
    Stamp to_ns;
  };

  struct Sensor {
    Stamp used_ns;
    Stamp heard_ns;
    std::optional<Stamp> period_ns{};
    const char* fault = nullptr;
    std::optional<Outage> outage{};
  };

  std::map<std::string, Sensor> sensors_;
  std::vector<Outage> past_;
};

}  // namespace plait::fusion

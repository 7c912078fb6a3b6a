#include "plugins/fusion/fault_log.hpp"

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"

namespace plait::fusion {

void FaultLog::note(const std::string& sensor, Stamp stamp_ns, const char* fault) {
  Sensor& state = sensors_.try_emplace(sensor, Sensor{stamp_ns, stamp_ns}).first->second;
  if (stamp_ns > state.heard_ns)
    state.period_ns = std::min(state.period_ns.value_or(forever), stamp_ns - state.heard_ns);
  state.heard_ns = stamp_ns;
  state.fault = fault;
  if (fault == nullptr) state.used_ns = stamp_ns;
}

void FaultLog::review(const Context& context, Stamp now_ns) {
  constexpr std::size_t most_outages = 1000;
  for (auto& [name, sensor] : sensors_) {
    const bool is_out =
        now_ns - sensor.used_ns > std::max(patience_ns, 3 * sensor.period_ns.value_or(patience_ns));
    if (is_out && !sensor.outage) {
      sensor.outage = {name, sensor.fault != nullptr ? sensor.fault : "is silent", sensor.used_ns,
                       now_ns};
      context.warn(fmt::format("the {} {}; going on without it", name, sensor.outage->cause));
    }
    if (sensor.outage) sensor.outage->to_ns = now_ns;
    if (!is_out && sensor.outage) {
      context.info(fmt::format("the {} is back at stamp {}, after {:.1f} s", name,
                               format_stamp(now_ns), to_seconds(now_ns - sensor.outage->from_ns)));
      if (past_.size() < most_outages) past_.push_back(*sensor.outage);
      sensor.outage.reset();
    }
    context.plot("Sensors in use", name, now_ns, is_out ? 0 : 1);
  }
}

bool FaultLog::is_any_out() const {
  return std::ranges::any_of(sensors_,
                             [](const auto& entry) { return entry.second.outage.has_value(); });
}

void FaultLog::finish(const Context& context) const {
  std::vector<std::string> entries;
  const auto add = [&](const Outage& outage, bool has_ended) {
    entries.push_back(fmt::format(R"({{"sensor": {}, "cause": {}, "from": {}, "to": {}}})",
                                  json_text(outage.sensor), json_text(outage.cause),
                                  format_stamp(outage.from_ns),
                                  has_ended ? format_stamp(outage.to_ns) : "null"));
  };
  for (const Outage& outage : past_) add(outage, true);
  for (const auto& [name, sensor] : sensors_) {
    if (sensor.outage) add(*sensor.outage, false);
  }
  context.set_result("faults", fmt::format("[{}]", fmt::join(entries, ", ")));
}

}  // namespace plait::fusion

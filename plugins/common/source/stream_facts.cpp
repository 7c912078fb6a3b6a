#include "plugins/common/source/stream_facts.hpp"

#include <utility>

#include <fmt/format.h>

#include "plugins/common/rig/json_fields.hpp"

namespace plait {

void StampStatistics::add(Stamp stamp_ns) {
  constexpr double shortest_gap = 0.1;
  const double step =
      to_seconds(saturating_subtract(stamp_ns, std::exchange(previous_ns, stamp_ns)));
  first_ns = std::min(first_ns, stamp_ns);
  last_ns = std::max(last_ns, stamp_ns);
  if (count++ == 0) return;
  if (step <= 0) {
    ++out_of_order;
    return;
  }
  // A mean, since messages that come in bursts have no usual step, and one that no gap moves far.
  if (period > 0 && count > 5 && step > std::max(3.5 * period, shortest_gap)) {
    ++gaps;
    longest_gap = std::max(longest_gap, step);
  }
  period += (std::min(step, period > 0 ? 10 * period : step) - period) /
            std::min(static_cast<double>(count - 1), 20.0);
}

std::string to_json(const std::vector<StreamFacts>& streams) {
  const auto text = [](const std::string& value) {
    return value.empty() ? "null" : json_text(value);
  };
  const auto span = [](const StampStatistics& of) {
    return of.count == 0 ? "null" : fmt::format("[{},{}]", of.first_ns, of.last_ns);
  };
  std::vector<std::string> objects;
  for (const StreamFacts& stream : streams) {
    const StampStatistics& own = stream.stamps.count > 0 ? stream.stamps : stream.log_times;
    const double seconds =
        own.count > 1 ? to_seconds(saturating_subtract(own.last_ns, own.first_ns)) : 0;
    objects.push_back(fmt::format(
        R"({{"name":{},"type":{},"count":{},"output":{},"rate_hz":{},"stamps_ns":{},"log_times_ns":{},"gaps":{},)"
        R"("longest_gap_s":{},"out_of_order":{},"point_fields":{}}})",
        json_text(stream.name), json_text(stream.type),
        std::max(stream.stamps.count, stream.log_times.count), text(stream.output),
        seconds > 0 ? fmt::to_string(static_cast<double>(own.count - 1) / seconds) : "null",
        span(stream.stamps), span(stream.log_times), own.gaps, own.longest_gap, own.out_of_order,
        text(stream.fields)));
  }
  return fmt::format("[{}]", fmt::join(objects, ","));
}

}  // namespace plait

#pragma once

#include <span>
#include <string>

#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// Why a node cannot ever run, or empty: it lacks every trigger, or every edge of a needed input.
/// `absence(edge)` is why an edge will carry nothing, or empty if it may. Feedback does not count.
template <class Absence>
std::string hindrance(const NodeType& type, std::span<const EdgeSpec* const> incoming,
                      const Absence& absence) {
  const auto reason_if_all_absent = [&](const auto& belongs) {
    std::string reason;
    for (const EdgeSpec* edge : incoming) {
      if (edge->feedback || !belongs(*edge)) continue;
      if (absence(*edge).empty()) return std::string();
      if (reason.empty()) reason = absence(*edge);
    }
    return reason;
  };
  std::string reason =
      reason_if_all_absent([](const EdgeSpec& edge) { return edge.timing == TimingKind::trigger; });
  for (std::size_t port = 0; reason.empty() && port < type.inputs.size(); ++port) {
    if (!type.inputs[port].optional)
      reason = reason_if_all_absent([&](const EdgeSpec& edge) { return edge.to.port == port; });
  }
  return reason;
}

}  // namespace plait::engine

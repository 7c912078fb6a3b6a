#pragma once

#include <optional>
#include <string>

#include <plait/io/json_value.hpp>

#include "framework/pipeline/graph.hpp"

namespace plait::engine {

/// Stands for the command line's INPUT in text and path parameters.
inline constexpr std::string_view input_placeholder = "${input}";

/// Checks a value against its declaration. One from the command line is text, and is read as the
/// declared kind. Where no `input` is given, the placeholder stays.
std::optional<ParamValue> read_param(const ParamInfo& info, const JsonValue& written,
                                     const std::optional<std::string>& input, Faults& faults);

/// The choices of "on_failure", in the order of the values.
inline const std::vector<std::string> failure_policies{"stop", "continue", "restart"};

/// From a node's keys "isolation", "on_failure" and "time_limit".
Supervision read_supervision(const JsonValue& node, Faults& faults);

}  // namespace plait::engine

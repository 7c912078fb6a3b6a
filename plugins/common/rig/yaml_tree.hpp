#pragma once

#include <cstdint>
#include <string>

#include <plait/io/json_value.hpp>

namespace plait {

inline constexpr std::uintmax_t max_tree_bytes = 16U << 20U;

/// The first document of a YAML text, OpenCV's dialect included, as values that know their lines.
JsonValue parse_yaml(std::string text, const std::string& origin);

}  // namespace plait

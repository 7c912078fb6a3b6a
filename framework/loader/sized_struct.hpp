#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>

namespace plait::engine {

/// Copies a struct that begins with struct_size, by the rule of abi.h: what its writer did not
/// know is zero, and what we do not know is left out.
template <class T>
T read_sized(const T* written) {
  T copy{};
  std::memcpy(&copy, written, std::min<std::size_t>(written->struct_size, sizeof copy));
  return copy;
}

}  // namespace plait::engine

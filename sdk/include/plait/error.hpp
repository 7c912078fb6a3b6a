#pragma once

#include <stdexcept>

namespace plait {

/// The user's data or settings are at fault. The text names the file, the place and the cause.
/// Thrown from a node, it ends the run with exit status 2, where other exceptions give 1.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace plait

#pragma once

#include <filesystem>
#include <string>
#include <vector>

namespace plait::app {

struct Verdict {
  enum class Kind { passed, skipped, failed };

  std::string subject;  ///< The library, or one of its node types.
  std::string check;
  Kind kind;
  std::string text;  ///< What to mend, or why it was skipped.
};

/// `library` is a file, or a name on the search path. `settings` are NODE.KEY=VALUE, by the types'
/// own names. The library's code runs only in child processes.
std::vector<Verdict> validate(const std::string& library, const std::vector<std::string>& settings);

}  // namespace plait::app

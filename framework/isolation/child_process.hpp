#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <sys/types.h>

#include "framework/runtime/observer.hpp"

namespace plait::engine {

/// A program that this one has started, without a shell, and that does not outlive this object.
class ChildProcess {
 public:
  struct Options {
    std::map<int, int> descriptors{};  ///< Ours, by the child's number for each.
    /// Then a terminal's Ctrl-C does not reach it, and whatever it starts is killed with it.
    bool has_own_group = false;
  };

  /// A first word without a slash is looked for on the PATH. Throws a std::system_error.
  ChildProcess(std::vector<std::string> words, const Options& options);
  ChildProcess(const ChildProcess&) = delete;
  ChildProcess& operator=(const ChildProcess&) = delete;
  ~ChildProcess();

  pid_t id() const { return id_; }
  void signal(int number) const;

  /// Its status as waitpid gives it, or nothing if it is still running after this long.
  std::optional<int> wait(Clock::duration patience);

 private:
  pid_t id_ = 0;
  bool has_own_group_;
  std::optional<int> status_;
};

/// "was killed by signal 11 (Segmentation fault)", or "ended with status 3".
std::string describe_end(int status);

/// The file of the running program, also if another has since taken its place.
std::string own_executable();

}  // namespace plait::engine

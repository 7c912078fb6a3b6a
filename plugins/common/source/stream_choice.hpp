// Which of a recording's streams each output plays.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include <plait/declaration.hpp>

namespace plait {

class StreamChoice {
 public:
  /// Declares a parameter with the name of each output.
  void declare(Declaration& node, const std::vector<const char*>& outputs);

  /// What the user gave for an output, or nothing.
  const std::string& wanted(const std::string& output) const { return wanted_.at(output); }

  /// The index of the candidate that the user named, or of the only one. Of a stereo pair's two
  /// names, each camera takes its own. Throws, with the setting to use, if several fit.
  std::optional<std::size_t> choose(const std::string& output,
                                    const std::vector<std::string>& candidates,
                                    const std::string& recording) const;

 private:
  std::map<std::string, std::string> wanted_;
};

}  // namespace plait

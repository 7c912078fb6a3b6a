#pragma once

#include <filesystem>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace plait::app {

/// The folder of a run's results. Nothing in it changes until the first file is claimed, so a run
/// that cannot start leaves earlier results alone. Faults are InputErrors.
class ResultFolder {
 public:
  /// Without a folder, it is the first of runs/NAME-1, runs/NAME-2, ... that does not exist.
  ResultFolder(const std::optional<std::string>& folder, std::string name, bool force);

  /// The path for a new file or folder, which only this owner may then claim.
  std::filesystem::path claim(const std::string& file_name, const std::string& owner);

  /// Writes a file of the program's own, so that a reader finds either the old or the new one
  /// whole.
  void write(const std::string& file_name, const std::string& content);

  /// After a run that could not start: removes what was claimed, which holds no results.
  void discard();

  const std::filesystem::path& path() const { return path_; }
  std::vector<std::string> files() const;

 private:
  void open();
  void remove_earlier_results() const;

  std::filesystem::path path_;
  std::string name_;
  bool force_;
  bool is_open_ = false;
  std::map<std::string, std::string> owners_;
};

}  // namespace plait::app

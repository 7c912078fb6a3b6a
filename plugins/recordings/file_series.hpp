// Files whose names differ only in a number or a time.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "plugins/common/table/numbers.hpp"

namespace plait::recordings {

struct FileSeries {
  enum class Kind { clouds, images };

  struct File {
    std::filesystem::path path;
    Stamp number;  ///< Counts frames, or nanoseconds.
  };

  std::string pattern;  ///< From the folder that was searched: "pcd/pose*_full.pcd".
  Kind kind = Kind::clouds;
  bool names_are_times = false;
  std::vector<File> files;  ///< In order of their numbers.

  /// From the names, or a times.txt or timestamps.txt beside the files, or else from the frame
  /// numbers at this rate.
  std::vector<Stamp> stamps(double rate, std::optional<TimeUnit> unit) const;
};

/// By its extension.
std::optional<FileSeries::Kind> kind_of_file(const std::filesystem::path& file);

/// Those in a folder and up to three levels below it, by their patterns.
std::vector<FileSeries> find_series(const std::filesystem::path& folder);

}  // namespace plait::recordings

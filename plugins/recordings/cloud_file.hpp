#pragma once

#include <string>
#include <vector>

#include "plugins/common/source/point_decoder.hpp"

namespace plait::recordings {

/// The points of a PCD, PLY or BIN file. Faults are InputErrors that name the origin.
///
/// Not through Open3D: it takes 70 ms to load, and its readers drop the points' times or their
/// precision.
class CloudFile {
 public:
  /// A file without a header is floats, with `bin_fields` for each point. If that is empty, the
  /// number of them is inferred.
  CloudFile(std::string origin, std::string bytes, const std::vector<std::string>& bin_fields = {});
  CloudFile(const CloudFile&) = delete;
  CloudFile& operator=(const CloudFile&) = delete;

  const PointRecords& records() const { return records_; }

 private:
  void read_pcd();
  void read_ply();
  bool read_ros_message();
  void read_bin(std::vector<std::string> fields);
  void read_ascii(std::size_t columns);
  void read_binary(std::size_t point_size);
  void unpack_lzf(std::size_t point_size);

  std::vector<std::string_view> next_words();
  std::size_t to_count(std::string_view word) const;
  [[noreturn]] void fail(const std::string& cause) const;

  std::string origin_;
  std::string bytes_;
  std::size_t at_ = 0;
  std::size_t line_ = 0;
  std::vector<std::size_t> columns_;  ///< Of each field, in a row of text.
  PointRecords records_;
};

}  // namespace plait::recordings

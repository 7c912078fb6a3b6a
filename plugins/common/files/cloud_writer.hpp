#pragma once

#include <filesystem>
#include <span>

#include <plait/messages.hpp>

#include "plugins/common/files/result_file.hpp"

namespace plait {

enum class CloudFormat { ply, pcd };

/// A binary cloud file that grows, and is valid after every append.
class CloudWriter {
 public:
  CloudWriter(const std::filesystem::path& path, CloudFormat format);

  /// Before the first `append`: the points are counted from here. Floats cannot hold their sums
  /// with an origin such as UTM's, so the file then has doubles.
  void set_origin(const Vector3& origin) { origin_ = origin; }
  const Vector3& origin() const { return origin_; }

  void append(std::span<const Point> points);
  std::size_t size() const { return count_; }

 private:
  std::string header() const;

  ResultFile file_;
  CloudFormat format_;
  std::size_t count_ = 0;
  Vector3 origin_ = Vector3::Zero();
};

}  // namespace plait

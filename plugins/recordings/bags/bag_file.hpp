#pragma once

#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "plugins/common/source/notes.hpp"

namespace plait::recordings {

inline constexpr std::uint64_t max_record_bytes = std::uint64_t{2} << 30U;
inline constexpr std::string_view zstd_magic = "\x28\xB5\x2F\xFD";

/// Bytes that several messages may share.
struct SharedBytes {
  std::string_view view;
  std::shared_ptr<const void> owner{};
};

/// Unpacks "bz2", "lz4" or "zstd" data that are said to hold `size` bytes, or as many as a zstd
/// frame says. Memory is taken only as the bytes come. Throws an InputError without a place.
SharedBytes unpack(std::string_view compression, std::string_view packed,
                   std::optional<std::uint64_t> size);

/// A file that is read at any position.
class BagFile {
 public:
  explicit BagFile(const std::filesystem::path& path);
  BagFile(const BagFile&) = delete;
  BagFile& operator=(const BagFile&) = delete;
  ~BagFile();

  /// The content of a zstd file, in a temporary file that has no name.
  static std::shared_ptr<const BagFile> unpacked(const BagFile& packed, const Notes& notes);

  const std::string& name() const { return name_; }
  bool is_temporary() const { return is_temporary_; }
  std::uint64_t size() const { return size_; }
  bool holds(std::uint64_t offset, std::uint64_t size) const {
    return offset <= size_ && size <= size_ - offset;
  }
  bool starts_with(std::string_view magic) const {
    return holds(0, magic.size()) && read(0, magic.size()).view == magic;
  }

  /// Throws an InputError without a place if the file cannot hold them, or they are too many.
  SharedBytes read(std::uint64_t offset, std::uint64_t size) const;

  [[noreturn]] void fail(const std::string& cause) const { throw InputError(name_ + ": " + cause); }

 private:
  BagFile(std::string name, int descriptor);

  std::string name_;
  int descriptor_;
  std::uint64_t size_ = 0;
  bool is_temporary_ = false;
};

}  // namespace plait::recordings

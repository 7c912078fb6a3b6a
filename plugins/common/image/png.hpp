// PNG through libspng, which loads in a fraction of the time that OpenCV's codecs take.
#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>

#include <plait/messages.hpp>

struct spng_ctx;

namespace plait {

struct ImageShape {
  std::uint32_t width = 0;
  std::uint32_t height = 0;
  PixelFormat format = PixelFormat::mono8;

  std::size_t bytes() const { return std::size_t{width} * height * bytes_per_pixel(format); }
};

/// Grey images stay grey, and all others become RGB. Faults are InputErrors that name the file.
class PngReader {
 public:
  explicit PngReader(const std::filesystem::path& file);

  const ImageShape& shape() const { return shape_; }

  /// Once, into `shape().bytes()` bytes.
  void decode(std::span<std::uint8_t> pixels);

 private:
  void check(int error) const;

  std::string file_;
  std::string bytes_;
  std::unique_ptr<spng_ctx, void (*)(spng_ctx*)> context_;
  ImageShape shape_;
  int spng_format_ = 0;
};

/// The bytes of a PNG file.
std::string encode_png(const ImageShape& shape, std::span<const std::uint8_t> pixels);

}  // namespace plait

#include "plugins/common/image/png.hpp"

#include <stdexcept>

#include <fmt/format.h>
#include <spng.h>

#include <plait/io/text.hpp>

namespace plait {
namespace {

constexpr std::uintmax_t max_file_bytes = std::uintmax_t{2} << 30U;
constexpr std::uint64_t max_pixels = 200'000'000;
/// Deflate cannot pack tighter than 1032 to 1, and a pixel takes at least one bit.
constexpr std::uint64_t max_pixels_per_byte = std::uint64_t{1032} * 8;

}  // namespace

PngReader::PngReader(const std::filesystem::path& file)
    : file_(file.string()),
      bytes_(read_bytes(file, max_file_bytes)),
      // Each chunk has a CRC, which is checked, so the checksum within them adds nothing.
      context_(spng_ctx_new(SPNG_CTX_IGNORE_ADLER32), &spng_ctx_free) {
  if (!context_) throw std::bad_alloc();
  if (bytes_.empty()) throw InputError(file_ + ": the file is empty");
  spng_ihdr header{};
  check(spng_set_png_buffer(context_.get(), bytes_.data(), bytes_.size()));
  check(spng_get_ihdr(context_.get(), &header));
  const std::uint64_t pixels = std::uint64_t{header.width} * header.height;
  if (pixels > max_pixels || pixels > max_pixels_per_byte * bytes_.size()) {
    throw InputError(
        fmt::format("{}: {} x {} pixels are more than {}", file_, header.width, header.height,
                    pixels > max_pixels ? "the limit of 200 million" : "the file can hold"));
  }
  shape_ = {header.width, header.height, PixelFormat::rgb8};
  spng_format_ = SPNG_FMT_RGB8;
  if (header.color_type == SPNG_COLOR_TYPE_GRAYSCALE) {
    shape_.format = header.bit_depth == 16 ? PixelFormat::mono16 : PixelFormat::mono8;
    spng_format_ = header.bit_depth >= 8 ? SPNG_FMT_PNG : SPNG_FMT_G8;
  }
}

void PngReader::decode(std::span<std::uint8_t> pixels) {
  check(spng_decode_image(context_.get(), pixels.data(), pixels.size(), spng_format_, 0));
}

void PngReader::check(int error) const {
  if (error != 0)
    throw InputError(fmt::format("{}: not a whole PNG image: {}", file_, spng_strerror(error)));
}

std::string encode_png(const ImageShape& shape, std::span<const std::uint8_t> pixels) {
  const std::unique_ptr<spng_ctx, void (*)(spng_ctx*)> context(spng_ctx_new(SPNG_CTX_ENCODER),
                                                               &spng_ctx_free);
  spng_ihdr header{};
  header.width = shape.width;
  header.height = shape.height;
  header.bit_depth = shape.format == PixelFormat::mono16 ? 16 : 8;
  header.color_type =
      shape.format == PixelFormat::rgb8 ? SPNG_COLOR_TYPE_TRUECOLOR : SPNG_COLOR_TYPE_GRAYSCALE;
  spng_set_ihdr(context.get(), &header);
  spng_set_option(context.get(), SPNG_ENCODE_TO_BUFFER, 1);
  spng_set_option(context.get(), SPNG_IMG_COMPRESSION_LEVEL, 1);
  int error = spng_encode_image(context.get(), pixels.data(), pixels.size(), SPNG_FMT_PNG,
                                SPNG_ENCODE_FINALIZE);
  if (error != 0)
    throw std::runtime_error(fmt::format("cannot encode a PNG: {}", spng_strerror(error)));
  std::size_t size = 0;
  const std::unique_ptr<void, void (*)(void*)> buffer(
      spng_get_png_buffer(context.get(), &size, &error), &std::free);
  return {static_cast<const char*>(buffer.get()), size};
}

}  // namespace plait

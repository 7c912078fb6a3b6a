#include <map>

#include <fmt/format.h>

#include "plugins/common/image/codecs.hpp"
#include "plugins/common/ros/decode.hpp"

namespace plait::ros {
namespace {

constexpr std::size_t max_image_pixels = 200'000'000;

/// Where the bytes of an output pixel are among those of an input pixel.
struct PixelLayout {
  std::size_t size;
  PixelFormat format;
  std::array<std::size_t, 3> picks{};
};

std::optional<PixelLayout> layout_of(std::string_view encoding, bool is_big_endian) {
  using enum PixelFormat;
  const PixelLayout deep{2, mono16, {is_big_endian ? 1U : 0U, is_big_endian ? 0U : 1U}};
  if (encoding.starts_with("bayer_"))
    return encoding.ends_with("16") ? deep : PixelLayout{1, mono8};
  // OpenCV's own types are in its order, BGR.
  const std::map<std::string_view, PixelLayout> layouts{{"mono8", {1, mono8}},
                                                        {"8UC1", {1, mono8}},
                                                        {"mono16", deep},
                                                        {"16UC1", deep},
                                                        {"rgb8", {3, rgb8, {0, 1, 2}}},
                                                        {"bgr8", {3, rgb8, {2, 1, 0}}},
                                                        {"8UC3", {3, rgb8, {2, 1, 0}}},
                                                        {"rgba8", {4, rgb8, {0, 1, 2}}},
                                                        {"bgra8", {4, rgb8, {2, 1, 0}}},
                                                        {"8UC4", {4, rgb8, {2, 1, 0}}},
                                                        {"yuv422", {2, mono8, {1}}},
                                                        {"uyvy", {2, mono8, {1}}},
                                                        {"yuv422_yuy2", {2, mono8}},
                                                        {"yuyv", {2, mono8}}};
  const auto found = layouts.find(encoding);
  return found != layouts.end() ? std::optional(found->second) : std::nullopt;
}

/// The weights 1 2 1 both ways give (R + 2 G + B) / 4 at each pixel, whatever the pattern.
template <class Pixel>
void bayer_to_grey(Image& image) {
  const std::size_t width = image.width;
  const std::size_t height = image.height;
  if (width < 2 || height < 2) return;
  auto* pixels = reinterpret_cast<Pixel*>(image.bytes.data());
  const auto before = [](std::size_t i) { return i > 0 ? i - 1 : 1; };
  const auto after = [](std::size_t i, std::size_t count) { return i + 1 < count ? i + 1 : i - 1; };
  std::vector<std::uint32_t> across(width * height);
  for (std::size_t y = 0; y < height; ++y) {
    const Pixel* row = pixels + y * width;
    for (std::size_t x = 0; x < width; ++x)
      across[y * width + x] = row[before(x)] + 2U * row[x] + row[after(x, width)];
  }
  for (std::size_t y = 0; y < height; ++y) {
    for (std::size_t x = 0; x < width; ++x) {
      pixels[y * width + x] =
          static_cast<Pixel>((across[before(y) * width + x] + 2 * across[y * width + x] +
                              across[after(y, height) * width + x] + 8) /
                             16);
    }
  }
}

Ref<Image> read_raw_image(Reader& reader, const Output<Image>& port, const std::string& frame) {
  const std::uint32_t height = reader.u32();
  const std::uint32_t width = reader.u32();
  const std::string_view encoding = reader.text();
  const std::optional<PixelLayout> layout = layout_of(encoding, reader.get<std::uint8_t>() != 0);
  if (!layout)
    throw InputError(fmt::format("Plait cannot read images of the encoding '{}'", encoding));
  const std::size_t written_step = reader.u32();
  const std::string_view bytes = reader.bytes();
  const std::size_t pixels = std::size_t{width} * height;
  if (pixels > max_image_pixels || pixels * layout->size > bytes.size() || pixels == 0) {
    throw InputError(fmt::format("{} x {} pixels are {}", width, height,
                                 pixels > max_image_pixels ? "more than the limit of 200 million"
                                                           : "not what its bytes hold"));
  }
  const std::size_t row_size = width * layout->size;
  const std::size_t step =
      written_step > row_size && (height - 1) * written_step + row_size <= bytes.size()
          ? written_step
          : row_size;
  Ref<Image> image = ImageShape{width, height, layout->format}.make(port, frame);
  const std::size_t kept = bytes_per_pixel(layout->format);
  std::uint8_t* next = image->bytes.data();
  for (std::size_t y = 0; y < height; ++y) {
    const char* row = bytes.data() + y * step;
    if (kept == layout->size && layout->picks[0] == 0) {
      std::memcpy(std::exchange(next, next + row_size), row, row_size);
      continue;
    }
    for (const char* pixel = row; pixel != row + row_size; pixel += layout->size) {
      for (std::size_t i = 0; i < kept; ++i)
        *next++ = static_cast<std::uint8_t>(pixel[layout->picks.at(i)]);
    }
  }
  if (encoding.starts_with("bayer_"))
    kept == 1 ? bayer_to_grey<std::uint8_t>(*image) : bayer_to_grey<std::uint16_t>(*image);
  return image;
}

}  // namespace

bool is_depth_image(Kind kind, Reader reader) {
  for (int side = 0; kind == Kind::image && side < 2; ++side) reader.u32();
  const std::string_view format = reader.text();
  return format.starts_with("32FC1") || format.find("compressedDepth") != std::string_view::npos;
}

Ref<Image> read_image(Kind kind, Reader& reader, const Output<Image>& port,
                      const std::string& frame) {
  if (kind == Kind::image) return read_raw_image(reader, port, frame);
  const std::string_view format = reader.text();
  Ref<Image> image =
      ImageFile(fmt::format("its format is '{}'", format), std::string(reader.bytes()))
          .to_message(port, frame);
  if (format.starts_with("bayer_") && image->format == PixelFormat::mono8)
    bayer_to_grey<std::uint8_t>(*image);
  return image;
}

}  // namespace plait::ros

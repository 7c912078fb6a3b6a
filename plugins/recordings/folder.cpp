// A folder of cloud and image files.

#include <memory>

#include <fmt/format.h>

#include <plait/io/text.hpp>

#include "plugins/common/image/codecs.hpp"
#include "plugins/common/table/table_reader.hpp"
#include "plugins/recordings/cloud_file.hpp"
#include "plugins/recordings/file_series.hpp"
#include "plugins/recordings/recording.hpp"

namespace plait::recordings {
namespace {

constexpr std::uintmax_t max_cloud_bytes = std::uintmax_t{2} << 30U;

std::optional<FileSeries> choose_series(const Opening& opening, const std::vector<FileSeries>& all,
                                        const OutputPort& port, const std::string& output) {
  if (!port.is_wired()) return std::nullopt;
  const auto kind = output == "lidar" ? FileSeries::Kind::clouds : FileSeries::Kind::images;
  std::vector<const FileSeries*> fitting;
  for (const FileSeries& series : all) {
    if (series.kind == kind) fitting.push_back(&series);
  }
  // A single file beside a series is a map or a screenshot, unless the user names it.
  const auto is_single = [](const FileSeries* series) { return series->files.size() == 1; };
  if (opening.options.streams.wanted(output).empty() && !std::ranges::all_of(fitting, is_single))
    std::erase_if(fitting, is_single);
  std::vector<std::string> patterns;
  patterns.reserve(fitting.size());
  for (const FileSeries* series : fitting) patterns.push_back(series->pattern);
  const std::optional<std::size_t> index =
      opening.options.streams.choose(output, patterns, opening.path.string());
  return index ? std::optional(*fitting[*index]) : std::nullopt;
}

void add_cloud_files(const Opening& opening, const FileSeries& series) {
  const Output<Cloud>& port = opening.player.ports().lidar;
  const std::vector<std::string_view> words = split_cells(opening.options.bin_fields, ' ');
  const auto decoder = std::make_shared<PointDecoder>(series.pattern, opening.context);
  const std::vector<Stamp> stamps_ns =
      series.stamps(opening.options.rate, opening.options.time_unit);
  opening.player.add(
      port, {"lidar", stamps_ns.size(), [stamps_ns](std::size_t i) { return stamps_ns[i]; },
             [&port, decoder, stamps_ns, files = series.files,
              bin_fields = std::vector<std::string>(words.begin(), words.end())](std::size_t i,
                                                                                 Stamp stamp_ns) {
               const std::string name = files[i].path.string();
               const CloudFile file(name, read_bytes(name, max_cloud_bytes), bin_fields);
               port.emit(stamp_ns, at_place(name, [&] {
                           return decoder->decode(file.records(), stamps_ns[i], port);
                         }));
             }});
}

void add_image_files(const Opening& opening, const Output<Image>& port, const std::string& frame,
                     const FileSeries& series) {
  opening.add_images(port, frame, series.stamps(opening.options.rate, opening.options.time_unit),
                     [files = series.files](std::size_t i) { return files[i].path; });
}

}  // namespace

bool is_folder_of_files(const std::filesystem::path& path) {
  return is_directory(path) && !find_series(path).empty();
}

void open_folder_of_files(const Opening& opening) {
  const SourceOutputs& ports = opening.player.ports();
  const std::vector<FileSeries> all = find_series(opening.path);
  const std::optional<FileSeries> clouds = choose_series(opening, all, ports.lidar, "lidar");
  const std::optional<FileSeries> left = choose_series(opening, all, ports.camera, "camera");
  const std::optional<FileSeries> right =
      choose_series(opening, all, ports.camera_right, "camera_right");
  opening.player.set_rig({clouds ? "lidar" : "camera"});
  if (clouds) add_cloud_files(opening, *clouds);
  if (left) add_image_files(opening, ports.camera, "camera", *left);
  if (right) add_image_files(opening, ports.camera_right, "camera_right", *right);
}

}  // namespace plait::recordings

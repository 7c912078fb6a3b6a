// Files of clouds, images and tables: those in a folder, or those that a recording file names.

#include <memory>

#include <fmt/format.h>

#include <plait/io/text.hpp>

#include "plugins/common/rig/json_fields.hpp"
#include "plugins/common/rig/rig_file.hpp"
#include "plugins/common/rig/yaml_tree.hpp"
#include "plugins/common/table/table_reader.hpp"
#include "plugins/recordings/cloud_file.hpp"
#include "plugins/recordings/file_series.hpp"
#include "plugins/recordings/recording.hpp"
#include "plugins/recordings/sensor_tables.hpp"

namespace plait::recordings {
namespace {

namespace fs = std::filesystem;
using Kind = FileSeries::Kind;

/// What each output plays.
struct SensorFiles {
  std::map<std::string, FileSeries> series;
  std::map<std::string, fs::path> tables;
  fs::path rig{};
};

Kind kind_for(const std::string& output) { return output == "lidar" ? Kind::clouds : Kind::images; }

std::unique_ptr<CloudFile> read_cloud_file(const fs::path& file, const std::string& bin_fields) {
  constexpr std::uintmax_t max_bytes = std::uintmax_t{2} << 30U;
  const std::vector<std::string_view> words = split_cells(bin_fields, ' ');
  return std::make_unique<CloudFile>(file.string(), read_bytes(file, max_bytes),
                                     std::vector<std::string>(words.begin(), words.end()));
}

void list_series(const Opening& opening, const FileSeries& series) {
  if (!opening.player.is_survey()) return;
  StreamFacts facts{series.pattern,
                    series.kind == Kind::clouds ? Cloud::type.name : Image::type.name};
  for (const Stamp stamp_ns : series.stamps(opening.options.rate, opening.options.time_unit))
    facts.stamps.add(stamp_ns);
  if (series.kind == Kind::clouds)
    facts.fields = describe_fields(
        read_cloud_file(series.files[0].path, opening.options.bin_fields)->records());
  opening.player.list(std::move(facts));
}

void add_cloud_files(const Opening& opening, const FileSeries& series) {
  const Output<Cloud>& port = opening.player.ports().lidar;
  const auto decoder =
      std::make_shared<PointDecoder>(series.pattern, opening.context, opening.options.lidar_unit);
  const std::vector<Stamp> stamps_ns =
      series.stamps(opening.options.rate, opening.options.time_unit);
  const auto emit = [&port, decoder, stamps_ns, files = series.files,
                     bin_fields = opening.options.bin_fields](std::size_t i, Stamp stamp_ns) {
    const std::unique_ptr<CloudFile> file = read_cloud_file(files[i].path, bin_fields);
    port.emit(stamp_ns, at_place(files[i].path.string(), [&] {
                return decoder->decode(file->records(), stamps_ns[i], port);
              }));
  };
  opening.player.add(
      port, {"lidar", stamps_ns.size(), [stamps_ns](std::size_t i) { return stamps_ns[i]; }, emit,
             series.pattern});
}

void play_files(const Opening& opening, const SensorFiles& files) {
  const SourceOutputs& ports = opening.player.ports();
  const auto table = [&](const char* output) {
    return files.tables.contains(output) ? std::optional(files.tables.at(output)) : std::nullopt;
  };
  RigModel rig{files.series.contains("lidar") && ports.lidar.is_wired() ? "lidar"
               : table("imu") && ports.imu.is_wired()                   ? "imu"
                                                                        : "camera"};
  if (!files.rig.empty()) apply_rig_file(files.rig, rig);
  opening.player.set_rig(rig);
  for (const auto& [output, series] : files.series) {
    if (output == "lidar") add_cloud_files(opening, series);
    if (output == "lidar") continue;
    opening.add_images(
        output == "camera" ? ports.camera : ports.camera_right, output,
        series.stamps(opening.options.rate, opening.options.time_unit),
        [paths = series.files](std::size_t i) { return paths[i].path; }, series.pattern);
  }
  if (const auto file = table("imu")) add_imu_table(opening, *file);
  if (const auto file = table("gnss")) add_gnss_table(opening, *file);
  if (const auto file = table("wheel")) add_wheel_table(opening, *file);
  if (const auto file = table("truth"))
    opening.add_truth([&] { return read_trajectory(*file, opening.options.time_unit); });
}

std::optional<FileSeries> choose_series(const Opening& opening, std::vector<FileSeries> fitting,
                                        const std::string& output) {
  std::erase_if(fitting, [&](const FileSeries& series) { return series.kind != kind_for(output); });
  // A single file beside a series is a map or a screenshot, unless the user names it.
  const auto is_single = [](const FileSeries& series) { return series.files.size() == 1; };
  if (opening.options.streams.wanted(output).empty() && !std::ranges::all_of(fitting, is_single))
    std::erase_if(fitting, is_single);
  std::vector<std::string> patterns;
  patterns.reserve(fitting.size());
  for (const FileSeries& series : fitting) patterns.push_back(series.pattern);
  const std::optional<std::size_t> index = opening.choose(output, patterns);
  return index ? std::optional(fitting[*index]) : std::nullopt;
}

/// The tables in the folder itself whose names begin so, or the one that the user names.
std::vector<std::string> find_tables(const fs::path& folder,
                                     const std::vector<std::string>& beginnings) {
  std::vector<std::string> names;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder)) {
    const std::string name = entry.path().filename().string();
    const auto begins = [&](const std::string& beginning) {
      return strncasecmp(name.c_str(), beginning.c_str(), beginning.size()) == 0;
    };
    const bool is_table = name.ends_with(".csv") || name.ends_with(".tsv") ||
                          name.ends_with(".txt") || name.ends_with(".tum");
    if (is_table && std::ranges::any_of(beginnings, begins)) names.push_back(name);
  }
  std::sort(names.begin(), names.end());
  return names;
}

std::optional<fs::path> choose_table(const Opening& opening, const std::string& output,
                                     const std::vector<std::string>& beginnings) {
  if (const fs::path named = opening.path / opening.options.streams.wanted(output);
      is_regular_file(named))
    return named;
  const std::vector<std::string> names = find_tables(opening.path, beginnings);
  const std::optional<std::size_t> index = opening.choose(output, names);
  return index ? std::optional(opening.path / names[*index]) : std::nullopt;
}

/// Of a folder with one series, or of a pattern with a "*" for the number.
std::optional<FileSeries> named_series(const JsonValue& written, Kind kind, Faults& faults) {
  const fs::path path = written.place.resolve(written.text).lexically_normal();
  const fs::path folder = is_directory(path) ? path : path.parent_path();
  std::vector<FileSeries> found =
      is_directory(folder) ? find_series(folder) : std::vector<FileSeries>();
  std::vector<std::string> patterns;
  std::erase_if(found, [&](const FileSeries& series) {
    if (series.kind == kind) patterns.push_back(series.pattern);
    return series.kind != kind || (folder != path && series.pattern != path.filename());
  });
  if (found.size() == 1) {
    found[0].pattern = written.text;
    return found[0];
  }
  faults.add(written.place, patterns.empty()
                                ? fmt::format("{} holds no such files", folder.string())
                                : fmt::format("name one series of files in {}: {}", folder.string(),
                                              list_names(patterns)));
  return std::nullopt;
}

}  // namespace

bool is_folder_of_files(const fs::path& path) {
  return is_directory(path) && (!find_series(path).empty() ||
                                !find_tables(path, {"imu", "gnss", "gps", "wheel"}).empty());
}

void open_folder_of_files(const Opening& opening) {
  const SourceOutputs& ports = opening.player.ports();
  const std::vector<FileSeries> all = find_series(opening.path);
  for (const FileSeries& series : all) list_series(opening, series);
  SensorFiles files;
  using Port = const OutputPort*;
  for (const auto& [port, output] : {std::pair<Port, std::string>(&ports.lidar, "lidar"),
                                     {&ports.camera, "camera"},
                                     {&ports.camera_right, "camera_right"}}) {
    if (const auto series = port->is_wired() ? choose_series(opening, all, output) : std::nullopt)
      files.series[output] = *series;
  }
  for (const auto& [port, names] : {std::pair<Port, std::vector<std::string>>(&ports.imu, {"imu"}),
                                    {&ports.gnss, {"gnss", "gps"}},
                                    {&ports.wheel, {"wheel"}},
                                    {&ports.truth, {"truth", "groundtruth", "ground_truth"}}}) {
    if (const auto file = port->is_wired() ? choose_table(opening, names[0], names) : std::nullopt)
      files.tables[names[0]] = *file;
  }
  if (exists(opening.path / "rig.json")) files.rig = opening.path / "rig.json";
  play_files(opening, files);
}

bool is_cloud_file(const fs::path& path) {
  return is_regular_file(path) && kind_of_file(path) == Kind::clouds;
}

void open_cloud_file(const Opening& opening) {
  const FileSeries one{opening.path.filename().string(), Kind::clouds, true, {{opening.path, 0}}};
  list_series(opening, one);
  play_files(opening, {{{"lidar", one}}});
}

bool is_recording_file(const fs::path& path) {
  const fs::path file = is_directory(path) ? path / "recording.json" : path;
  return file.extension() == ".json" && is_regular_file(file) &&
         read_text(file, max_tree_bytes).find("plait_recording") != std::string::npos;
}

void open_recording_file(const Opening& opening) {
  Faults faults;
  const JsonValue root = read_json_file(
      is_directory(opening.path) ? opening.path / "recording.json" : opening.path, faults);
  JsonFields fields(root, faults);
  if (fields.number("plait_recording") != 1)
    fields.fault("plait_recording", "this Plait reads recording files of version 1");
  fields.optional("description", JsonValue::Kind::text);
  const auto named = [&](const std::string& output) {
    const JsonValue* written = fields.optional(output, JsonValue::Kind::text);
    return opening.options.streams.wanted(output) == "none" ? nullptr : written;
  };
  SensorFiles files;
  for (const std::string output : {"lidar", "camera", "camera_right"}) {
    const JsonValue* written = named(output);
    if (const auto series =
            written != nullptr ? named_series(*written, kind_for(output), faults) : std::nullopt)
      files.series[output] = *series;
  }
  for (const std::string output : {"imu", "gnss", "wheel", "truth"}) {
    if (const JsonValue* written = named(output))
      files.tables[output] = written->place.resolve(written->text);
  }
  if (const JsonValue* written = fields.optional("rig", JsonValue::Kind::text))
    files.rig = written->place.resolve(written->text);
  fields.done();
  faults.throw_if_any();
  for (const auto& [output, series] : files.series) list_series(opening, series);
  play_files(opening, files);
}

}  // namespace plait::recordings

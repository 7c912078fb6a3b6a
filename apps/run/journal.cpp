#include "apps/run/journal.hpp"

#include <algorithm>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <plait/report.h>

#include "apps/command/printing.hpp"
#include "apps/evaluation/pose_tap.hpp"

namespace plait::app {
namespace {

// Together these keep a report under 5 MB.
constexpr std::size_t max_lines = 100;
constexpr std::size_t max_picture_bytes = 1'500'000;
constexpr std::size_t max_pictures = 100;
constexpr std::size_t max_table_bytes = 100'000;
constexpr std::size_t max_warnings = 200;
constexpr std::size_t max_text = 1000;

}  // namespace

Journal::Journal(const engine::Graph& graph, ResultFolder& folder, Console& console, bool trace,
                 std::function<void()> started)
    : graph_(graph),
      folder_(folder),
      console_(console),
      traces_(trace),
      started_(std::move(started)) {}

Journal::~Journal() {
  if (trace_.is_open()) trace_ << "\n]\n";
}

void Journal::on_start() {
  if (traces_) {
    // Chrome's trace format, which Perfetto reads also without the closing bracket.
    trace_.open(folder_.claim("trace.json", "plait"));
    trace_ << R"([{"ph":"M","pid":1,"name":"process_name","args":{"name":"plait"}})";
  }
  started_();
  has_started_ = true;
  begin_ = engine::Clock::now();
}

void Journal::on_log(std::size_t node, bool is_warning, std::string_view text) {
  const std::lock_guard lock(mutex_);
  if (is_warning) return warn(node, text);
  console_.log(false, fmt::format("{}: {}", graph_.nodes[node].name, text));
}

void Journal::warn(std::size_t node, std::string_view text) {
  const Key key{node, text.substr(0, max_text)};
  const bool is_new = !contents_.warnings.contains(key);
  if (is_new) console_.log(true, fmt::format("{}: {}", graph_.nodes[node].name, text));
  const bool fits = !is_new || contents_.warnings.size() < max_warnings;
  ++contents_.warnings[fits ? key : Key{node, "further warnings, shown only on standard error"}];
}

void Journal::on_progress(std::size_t node, double share) {
  const std::lock_guard lock(mutex_);
  progress_[node] = share;
  for (const auto& [source, its_share] : progress_) share = std::min(share, its_share);
  console_.show_progress(share);
}

void Journal::on_result(std::size_t node, std::string_view key, std::string_view json) {
  if (!Json::accept(json))
    throw std::invalid_argument(fmt::format("its result '{}' is not JSON", key));
  const std::lock_guard lock(mutex_);
  contents_.results[{node, std::string(key)}] = json;
}

void Journal::on_plot(std::size_t node, std::string_view chart, std::string_view line,
                      Stamp stamp_ns, double value) {
  const std::lock_guard lock(mutex_);
  const Key key{node, line.substr(0, max_text)};
  const std::string title(chart.substr(0, max_text));
  const auto known = contents_.charts.find(title);
  if (known == contents_.charts.end() || !known->second.contains(key)) {
    if (lines_ == max_lines) return warn(node, "the report has no room for more lines");
    ++lines_;
  }
  Line& kept = contents_.charts[title].try_emplace(key, Line{stamp_ns}).first->second;
  kept.series.add(to_seconds(saturating_subtract(stamp_ns, kept.first_ns)), value);
}

void Journal::on_picture(std::size_t node, std::string_view title, std::string_view bytes) {
  if (!bytes.starts_with("\x89PNG") && !bytes.starts_with("\xFF\xD8")) {
    throw std::invalid_argument(fmt::format("its picture '{}' is neither PNG nor JPEG", title));
  }
  const std::lock_guard lock(mutex_);
  const Key key{node, title.substr(0, max_text)};
  if (const auto old = contents_.pictures.extract(key)) picture_bytes_ -= old.mapped().size();
  if (picture_bytes_ + bytes.size() > max_picture_bytes ||
      contents_.pictures.size() == max_pictures) {
    return warn(node, fmt::format("the report has no room for the picture '{}'", title));
  }
  picture_bytes_ += bytes.size();
  contents_.pictures[key] = bytes;
}

void Journal::on_row(std::size_t node, std::string_view title,
                     const std::vector<std::string>& cells) {
  if (title.empty() && cells.size() != 2)
    throw std::invalid_argument("a row of the summary takes a label and a text");
  const std::lock_guard lock(mutex_);
  if (title == PLAIT_SUSPECT_INPUT_TABLE) {
    contents_.suspicions.try_emplace(node, cells.empty() ? "" : cells[0].substr(0, max_text));
    return;
  }
  std::size_t bytes = title.size();
  for (const std::string& cell : cells) bytes += cell.size() + 3;
  if (table_bytes_ + bytes > max_table_bytes)
    return warn(node, "the report has no room for more rows");
  table_bytes_ += bytes;
  contents_.tables[{node, std::string(title)}].push_back(cells);
}

void Journal::complain(const std::string& text) {
  const std::lock_guard lock(mutex_);
  console_.log(true, text);
  if (contents_.complaints.size() < max_warnings)
    contents_.complaints.push_back(text.substr(0, max_text));
}

void Journal::on_drops(std::size_t node, std::string_view cause, std::uint64_t count) {
  const std::lock_guard lock(mutex_);
  const Key key{node, cause.substr(0, max_text)};
  contents_.drops[contents_.drops.contains(key) || contents_.drops.size() < max_warnings
                      ? key
                      : Key{node, "other causes"}] += count;
}

void Journal::on_arrival(Stamp stamp_ns, engine::Clock::time_point time) {
  const std::lock_guard lock(mutex_);
  contents_.latency.note_arrival(stamp_ns, time);
}

void Journal::on_call(const engine::CallRecord& call) {
  if (graph_.nodes[call.node].auxiliary && graph_.nodes[call.node].name == PoseTap::result_name) {
    std::unique_lock lock(mutex_);
    const std::optional<double> ms = contents_.latency.note_pose(call.stamp_ns, call.begin);
    lock.unlock();
    if (ms) on_plot(call.node, "Latency from sensor to pose (ms)", "", call.stamp_ns, *ms);
  }
  if (!traces_ || graph_.nodes[call.node].auxiliary) return;
  const auto microseconds = [](engine::Clock::duration time) {
    return std::chrono::duration<double, std::micro>(time).count();
  };
  std::string stamp = call.stamp_ns == stamp_start ? "" : format_stamp(call.stamp_ns);
  if (call.stamp_ns == stamp_end) stamp = "finish";
  const std::string event = fmt::format(
      ",\n{{\"ph\":\"X\",\"pid\":1,\"tid\":{},\"ts\":{:.3f},\"dur\":{:.3f},\"name\":{},\"args\":{{"
      "\"stamp\":\"{}\"}}}}",
      call.worker + 1, microseconds(call.begin - begin_), microseconds(call.end - call.begin),
      dump(graph_.nodes[call.node].name), stamp);
  const std::lock_guard lock(mutex_);
  trace_ << event << std::flush;
}

std::string Journal::result_path(std::size_t node, const std::string& file_name) {
  const std::lock_guard lock(mutex_);
  return folder_.claim(file_name, fmt::format("node '{}'", graph_.nodes[node].name)).string();
}

}  // namespace plait::app

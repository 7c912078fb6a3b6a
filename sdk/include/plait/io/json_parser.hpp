// Parses JSON with comments into a JsonValue. This header is slow to compile: include it sparingly.
#pragma once

#include <filesystem>
#include <iterator>
#include <string>
#include <unordered_map>
#include <vector>

#include <nlohmann/json.hpp>

#include <plait/io/json_value.hpp>
#include <plait/io/text.hpp>

namespace plait {
namespace detail {

/// Counts the lines that the parser has taken. It reads one character past a number, so a line
/// counts only once something that is not white space has been read on it.
struct LineCounter {
  std::size_t reading = 1;
  std::size_t of_last_token = 1;
};

struct CountingIterator {
  using iterator_category = std::input_iterator_tag;
  using value_type = char;
  using difference_type = std::ptrdiff_t;
  using pointer = const char*;
  using reference = const char&;

  const char* at;
  LineCounter* lines;

  reference operator*() const { return *at; }
  CountingIterator& operator++() {
    if (*at == '\n') ++lines->reading;
    if (static_cast<unsigned char>(*at) > ' ') lines->of_last_token = lines->reading;
    ++at;
    return *this;
  }
  bool operator==(const CountingIterator&) const = default;
};

/// Receives the events of nlohmann's parser.
class JsonBuilder {
 public:
  using Kind = JsonValue::Kind;

  JsonBuilder(const std::string& origin, Faults& faults)
      : file_(std::make_shared<const std::string>(origin)), faults_(faults) {}

  LineCounter* lines() { return &lines_; }
  JsonValue take() { return std::move(root_); }

  bool null() { return add({}); }
  bool boolean(bool value) { return add({.kind = Kind::boolean, .boolean = value}); }
  bool number_integer(std::int64_t value) { return whole(value); }
  bool number_unsigned(std::uint64_t value) { return whole(value); }
  bool number_float(double value, const std::string& text) {
    return add({.kind = Kind::number, .number = value, .text = text});
  }
  bool string(const std::string& text) {
    if (text.find('\0') != std::string::npos) faults_.add(here(), "text cannot hold a zero byte");
    return add({.kind = Kind::text, .text = text});
  }
  static bool binary(const nlohmann::json::binary_t& /*value*/) { return false; }
  bool start_object(std::size_t /*size*/) { return open(Kind::object); }
  bool start_array(std::size_t /*size*/) { return open(Kind::array); }
  bool end_object() { return close(); }
  bool end_array() { return close(); }

  bool key(const std::string& key) {
    Open& parent = open_.back();
    parent.key = key;
    parent.key_line = lines_.of_last_token;
    const auto [first, is_new] = parent.lines_of_keys.emplace(key, parent.key_line);
    if (!is_new) {
      faults_.add(here(), "duplicate key, first on line " + std::to_string(first->second));
    }
    parent.is_duplicate = !is_new;
    return true;
  }

  bool parse_error(std::size_t /*offset*/, const std::string& /*token*/,
                   const std::exception& error) {
    // The library's text begins with its own error code and its idea of the place.
    std::string cause = error.what();
    const std::size_t dash = cause.find(" - ");
    cause = cause.substr(dash != std::string::npos ? dash + 3 : cause.find("] ") + 2, 200);
    if (cause.starts_with("unexpected '}'; expected string") ||
        cause.starts_with("unexpected ']'; expected '['")) {
      cause = "a comma stands before the closing bracket; remove it";
    }
    if (cause.find("UTF-8") != std::string::npos) cause = "this is not UTF-8; save the file so";
    return stop("not valid JSON: " + cause);
  }

 private:
  static constexpr std::size_t max_depth = 64;
  static constexpr std::size_t max_values = 1'000'000;
  static constexpr std::size_t max_path = 400;

  struct Open {
    JsonValue value;
    std::string key{};
    std::size_t key_line = 0;
    bool is_duplicate = false;
    std::unordered_map<std::string, std::size_t> lines_of_keys{};
  };

  bool stop(const std::string& cause) {
    faults_.add({file_, lines_.of_last_token, open_.empty() ? "" : open_.back().value.place.path},
                cause);
    return false;
  }

  Place here() const {
    if (open_.empty()) return {file_, lines_.of_last_token, ""};
    const Open& parent = open_.back();
    const std::string& path = parent.value.place.path;
    if (parent.value.kind == Kind::array) {
      const std::string index = std::to_string(parent.value.items.size());
      return {file_, lines_.of_last_token, path + "[" + index + "]"};
    }
    return {file_, parent.key_line,
            (path + (path.empty() ? "" : ".") + parent.key).substr(0, max_path)};
  }

  template <class Integer>
  bool whole(Integer value) {
    return add({.kind = Kind::number,
                .number = static_cast<double>(value),
                .text = std::to_string(value)});
  }

  bool open(Kind kind) {
    if (open_.size() == max_depth) return stop("nested deeper than 64 levels");
    open_.push_back({{.kind = kind, .place = here()}});
    return true;
  }

  bool close() {
    JsonValue value = std::move(open_.back().value);
    open_.pop_back();
    return add(std::move(value));
  }

  bool add(JsonValue value) {
    if (++values_ > max_values) return stop("more than a million values");
    if (!value.place.file) value.place = here();
    if (open_.empty()) {
      root_ = std::move(value);
    } else if (!open_.back().is_duplicate) {
      value.key = open_.back().key;
      open_.back().value.items.push_back(std::move(value));
    }
    return true;
  }

  std::shared_ptr<const std::string> file_;
  Faults& faults_;
  LineCounter lines_;
  std::vector<Open> open_;
  std::size_t values_ = 0;
  JsonValue root_;
};

}  // namespace detail

/// Adds duplicate keys to `faults`. Throws them, with its own, if the text cannot be parsed.
inline JsonValue parse_json(std::string_view text, const std::string& origin, Faults& faults) {
  detail::JsonBuilder builder(origin, faults);
  const detail::CountingIterator begin{text.data(), builder.lines()};
  const detail::CountingIterator end{text.data() + text.size(), builder.lines()};
  if (!nlohmann::json::sax_parse(begin, end, &builder, nlohmann::json::input_format_t::json,
                                 /*strict=*/true, /*ignore_comments=*/true)) {
    faults.throw_if_any();
  }
  return builder.take();
}

inline JsonValue read_json(const std::filesystem::path& file, Faults& faults) {
  constexpr std::uintmax_t max_bytes = 16U << 20U;
  return parse_json(read_text(file, max_bytes), file.string(), faults);
}

}  // namespace plait

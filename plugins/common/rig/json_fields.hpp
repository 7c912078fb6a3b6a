#pragma once

#include <limits>
#include <string>
#include <vector>

#include <plait/geometry/se3.hpp>
#include <plait/io/json_value.hpp>

namespace plait {

/// The values that a number may take.
struct Bounds {
  double min = -std::numeric_limits<double>::infinity();
  double max = std::numeric_limits<double>::infinity();
};

inline constexpr Bounds not_negative{0};
inline constexpr Bounds positive{1e-9};

/// Reads the members of one JSON object. A fault is collected, and the reader gets a stand-in
/// value. `done` reports the members that nothing has asked for.
class JsonFields {
 public:
  JsonFields(const JsonValue& object, Faults& faults);

  bool has(const std::string& key) const { return object_.find(key) != nullptr; }
  const JsonValue* optional(const std::string& key, JsonValue::Kind kind);
  const JsonValue* required(const std::string& key, JsonValue::Kind kind);

  /// The elements of a list or the members of an object, or none if the key is not there.
  const std::vector<JsonValue>& items(const std::string& key, JsonValue::Kind kind);

  double number(const std::string& key, Bounds bounds = {});
  double number_or(const std::string& key, double fallback, Bounds bounds = {});
  int integer(const std::string& key, Bounds bounds);
  std::string text(const std::string& key);
  Vector3 vector(const std::string& key);
  std::vector<double> numbers(const std::string& key, std::size_t fewest, std::size_t most);

  /// The index of the member's text among the choices. The first is the default.
  std::size_t choice(const std::string& key, const std::vector<std::string>& choices);

  /// From "translation" and one of "quaternion", "rotation" and "roll_pitch_yaw_deg". What is left
  /// out is zero.
  SE3 transform();

  void fault(const std::string& key, const std::string& cause);
  Faults& faults() { return faults_; }
  void done() { object_.allow_only(known_, faults_); }

 private:
  Quaternion rotation();

  const JsonValue& object_;
  Faults& faults_;
  bool is_object_;
  std::vector<std::string> known_;
};

/// A list of numbers. If it is faulty, `fewest` zeros.
std::vector<double> read_numbers(const JsonValue& list, std::size_t fewest, std::size_t most,
                                 Faults& faults);

/// Any text as a JSON string, in its quotes.
std::string json_text(std::string_view text);

/// Out of line, so that the parser is compiled once.
JsonValue read_json_file(const std::filesystem::path& file, Faults& faults);
JsonValue parse_json_text(std::string_view text, const std::string& origin, Faults& faults);

}  // namespace plait

#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace plait::app {

enum class ExitStatus { done = 0, failed = 1, bad_input = 2, interrupted = 130 };

enum class Count { optional, one, any, at_least_one };

struct Option {
  const char* name;   ///< "output,o" is --output and -o.
  const char* value;  ///< What the help calls its value. Null for a flag.
  const char* help;
  Count count = Count::optional;

  std::string long_name() const;
  std::string usage() const;  ///< "-o, --output DIR"
};

struct Operand {
  const char* name;
  const char* help;
  Count count = Count::one;
};

/// What the user gave, by an option's long name or an operand's name.
class Arguments {
 public:
  explicit Arguments(std::map<std::string, std::vector<std::string>> values)
      : values_(std::move(values)) {}

  bool has(const std::string& name) const { return values_.contains(name); }
  std::optional<std::string> find(const std::string& name) const;
  const std::string& at(const std::string& name) const { return values_.at(name).front(); }
  std::vector<std::string> all(const std::string& name) const;

  /// These throw an InputError for a value that is not allowed.
  unsigned whole_number(const std::string& name, unsigned fallback, unsigned min,
                        unsigned max) const;
  double number(const std::string& name, double fallback, double min, double max) const;
  std::size_t choice(const std::string& name, const std::vector<std::string>& choices) const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

struct Verb {
  const char* name;
  const char* help;
  std::vector<Operand> operands;
  std::vector<Option> options;
  ExitStatus (*run)(const Arguments&);

  std::string usage() const;
  std::string full_help() const;

  /// Throws an InputError for words that do not fit.
  Arguments parse(const std::vector<std::string>& words) const;
};

inline constexpr Option json_option{"json", nullptr, "Print the result as JSON"};

}  // namespace plait::app

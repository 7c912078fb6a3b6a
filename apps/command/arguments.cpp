#include "apps/command/arguments.hpp"

#include <charconv>

#include <boost/program_options/errors.hpp>
#include <boost/program_options/options_description.hpp>
#include <boost/program_options/parsers.hpp>
#include <fmt/format.h>

#include <plait/error.hpp>
#include <plait/io/suggest.hpp>

namespace plait::app {
namespace {

namespace po = boost::program_options;

bool repeats(Count count) { return count == Count::any || count == Count::at_least_one; }
bool is_required(Count count) { return count == Count::one || count == Count::at_least_one; }

std::vector<po::option> split_words(const std::vector<Option>& options,
                                    const std::vector<std::string>& words) {
  po::options_description known;
  std::vector<std::string> flags;
  for (const Option& option : options) {
    known.add_options()(option.name, new po::untyped_value(option.value == nullptr));
    flags.push_back("--" + option.long_name());
  }
  // An abbreviation that works today could be ambiguous in a later version.
  constexpr int style =
      po::command_line_style::default_style & ~po::command_line_style::allow_guessing;
  try {
    return po::command_line_parser(words).options(known).style(style).run().options;
  } catch (const po::unknown_option& error) {
    const std::string word = error.get_option_name().substr(0, error.get_option_name().find('='));
    throw InputError(fmt::format("unknown option '{}'{}", word, suggest(word, flags)));
  } catch (const po::error& error) {
    throw InputError(error.what());
  }
}

}  // namespace

std::string Option::long_name() const {
  return std::string(name).substr(0, std::string_view(name).find(','));
}

std::string Option::usage() const {
  std::string words = "--" + long_name();
  if (name != long_name()) words = fmt::format("-{}, {}", std::string_view(name).back(), words);
  return value != nullptr ? fmt::format("{} {}", words, value) : words;
}

std::optional<std::string> Arguments::find(const std::string& name) const {
  return has(name) ? std::optional(at(name)) : std::nullopt;
}

std::vector<std::string> Arguments::all(const std::string& name) const {
  return has(name) ? values_.at(name) : std::vector<std::string>();
}

unsigned Arguments::whole_number(const std::string& name, unsigned fallback, unsigned min,
                                 unsigned max) const {
  if (!has(name)) return fallback;
  const std::string_view text = at(name);
  unsigned value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error == std::errc() && end == text.end() && value >= min && value <= max) return value;
  throw InputError(
      fmt::format("--{} takes a whole number from {} to {}, not '{}'", name, min, max, text));
}

double Arguments::number(const std::string& name, double fallback, double min, double max) const {
  if (!has(name)) return fallback;
  const std::string_view text = at(name);
  double value = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), value);
  if (error == std::errc() && end == text.end() && value >= min && value <= max) return value;
  throw InputError(
      fmt::format("--{} takes a number from {} to {}, not '{}'", name, min, max, text));
}

std::size_t Arguments::choice(const std::string& name,
                              const std::vector<std::string>& choices) const {
  if (!has(name)) return 0;
  const auto found = std::find(choices.begin(), choices.end(), at(name));
  if (found != choices.end()) return static_cast<std::size_t>(found - choices.begin());
  throw InputError(
      fmt::format("--{} takes one of {}, not '{}'", name, list_names(choices), at(name)));
}

std::string Verb::usage() const {
  std::string text = name;
  for (const Operand& operand : operands) {
    text += fmt::format(fmt::runtime(is_required(operand.count) ? " {}{}" : " [{}]{}"),
                        operand.name, repeats(operand.count) ? "..." : "");
  }
  return text;
}

std::string Verb::full_help() const {
  std::string text = fmt::format("usage: plait {}{}\n\n{}.\n\n", usage(),
                                 options.empty() ? "" : " [OPTION]...", help);
  for (const Operand& operand : operands)
    text += fmt::format("  {:<24}{}\n", operand.name, operand.help);
  for (const Option& option : options)
    text += fmt::format("  {:<24}{}\n", option.usage(), option.help);
  return text;
}

Arguments Verb::parse(const std::vector<std::string>& words) const {
  const auto misuse = [&](const std::string& cause) {
    return InputError(
        fmt::format("{}; usage: plait {} (see plait {} --help)", cause, usage(), name));
  };
  std::map<std::string, std::vector<std::string>> values;
  auto operand = operands.begin();
  for (const po::option& given : split_words(options, words)) {
    const std::string value = given.value.empty() ? "" : given.value.front();
    if (!given.string_key.empty()) {
      values[given.string_key].push_back(value);
      continue;
    }
    if (operand == operands.end()) throw misuse(fmt::format("'{}' is one word too many", value));
    values[operand->name].push_back(value);
    if (!repeats(operand->count)) ++operand;
  }
  const auto check = [&](const std::string& key, const std::string& shown, Count count) {
    const std::size_t given = values.contains(key) ? values[key].size() : 0;
    if (given == 0 && is_required(count)) throw misuse(shown + " is missing");
    if (given > 1 && !repeats(count)) throw misuse(shown + " is given twice");
  };
  for (const Operand& each : operands) check(each.name, each.name, each.count);
  for (const Option& each : options) check(each.long_name(), "--" + each.long_name(), each.count);
  return Arguments(std::move(values));
}

}  // namespace plait::app

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include "apps/command/printing.hpp"
#include "apps/plugin/scaffold.hpp"
#include "apps/plugin/validation.hpp"
#include "apps/verbs/verbs.hpp"

namespace plait::app {
namespace {

ExitStatus new_plugin(const Arguments& arguments) {
  const std::vector<std::string> languages{"cpp", "c", "python"};
  const std::string folder = arguments.find("output").value_or(arguments.at("NAME"));
  const std::string readme =
      write_project(folder, arguments.at("NAME"), arguments.find("role").value_or("odometry"),
                    languages.at(arguments.choice("language", languages)));
  if (arguments.has("json")) {
    print_json({{"status", "done"}, {"folder", folder}});
  } else {
    fmt::print("Wrote {}/, whose README.md says:\n\n{}", printable(folder), readme);
  }
  return ExitStatus::done;
}

ExitStatus test_plugin(const Arguments& arguments) {
  constexpr std::array words{"passed", "skipped", "FAILED"};
  std::array<int, 3> counts{};
  Json checks = Json::array();
  Rows rows;
  for (const Verdict& verdict : validate(arguments.at("LIBRARY"), arguments.all("set"))) {
    const auto kind = static_cast<std::size_t>(verdict.kind);
    ++counts.at(kind);
    checks.push_back({{"subject", verdict.subject},
                      {"check", verdict.check},
                      {"verdict", kind == 2 ? "failed" : words.at(kind)},
                      {"text", verdict.text}});
    rows.push_back({verdict.subject, verdict.check,
                    words.at(kind) + (verdict.text.empty() ? "" : ": " + verdict.text)});
  }
  if (arguments.has("json")) {
    print_json({{"status", counts[2] == 0 ? "done" : "failed"}, {"checks", checks}});
  } else {
    fmt::print("{}\n{} passed, {} skipped, {} failed\n", tabulate(rows), counts[0], counts[1],
               counts[2]);
  }
  return counts[2] == 0 ? ExitStatus::done : ExitStatus::failed;
}

}  // namespace

Verb plugin_new_verb() {
  return {"plugin new",
          "Write a small working plugin, with a pipeline and a test",
          {{"NAME", "The library's name"}},
          {{"role", "ROLE", "odometry (the default), source, calibrator, initializer or fuser"},
           {"language", "L", "cpp (the default), c or python"},
           {"output,o", "DIR", "The project's folder; by default NAME"},
           json_option},
          &new_plugin};
}

Verb plugin_test_verb() {
  return {"plugin test",
          "Check that a plugin keeps the rules, and say what to mend",
          {{"LIBRARY", "Its file, or its name on the search path"}},
          {{"set", "NODE.KEY=VALUE", "Set a parameter of the type LIBRARY.NODE", Count::any},
           json_option},
          &test_plugin};
}

}  // namespace plait::app

#include <algorithm>
#include <cstdio>
#include <string>
#include <vector>

#include <fmt/format.h>
#include <nlohmann/json.hpp>

#include <plait/io/json_value.hpp>

#include "apps/command/installation.hpp"
#include "apps/command/manual.hpp"
#include "apps/command/printing.hpp"
#include "apps/run/process.hpp"
#include "apps/sweep/tasks.hpp"
#include "apps/verbs/verbs.hpp"
#include "framework/isolation/remote_node.hpp"
#include "framework/pipeline/document.hpp"

namespace plait::app {
namespace {

using Words = std::vector<std::string>;

bool has(const Words& words, std::string_view word) {
  return std::find(words.begin(), words.end(), word) != words.end();
}

std::string overview(const std::vector<Verb>& verbs) {
  Rows rows;
  for (const Verb& verb : verbs) rows.push_back({"plait " + verb.usage(), verb.help});
  return fmt::format(
      "Plait fuses cameras, LiDARs and IMUs into a trajectory, with plugins named in a "
      "pipeline.\n\n{}\n"
      "Shipped pipelines: {}\nEach command has --help. Try: plait run fused sim:demo\n",
      tabulate(rows, "  "),
      fmt::join(engine::shipped_pipelines(share_folder() / "pipelines"), ", "));
}

ExitStatus dispatch(const Words& words) {
  const std::vector<Verb> verbs{run_verb(),        check_verb(),      graph_verb(),
                                plugins_verb(),    schema_verb(),     inspect_verb(),
                                eval_verb(),       simulate_verb(),   sweep_verb(),
                                plugin_new_verb(), plugin_test_verb()};
  const bool wants_help = has(words, "--help") || has(words, "-h");
  if (words.empty()) {
    std::fputs(overview(verbs).c_str(), stderr);
    return ExitStatus::bad_input;
  }
  const std::ptrdiff_t length = words[0] == "plugin" && words.size() > 1 ? 2 : 1;
  const std::string name = fmt::format("{}", fmt::join(words.begin(), words.begin() + length, " "));
  Words names;
  for (const Verb& verb : verbs) {
    names.emplace_back(verb.name);
    if (name != verb.name) continue;
    if (!wants_help) return verb.run(verb.parse({words.begin() + length, words.end()}));
    fmt::print("{}", verb.full_help());
    return ExitStatus::done;
  }
  if (words[0] == "--version") {
    fmt::print("plait {} (plugin ABI {})\n", version, PLAIT_ABI_VERSION);
  } else if (words[0] == "--man" || words[0] == "--bash-completion") {
    fmt::print("{}", words[0] == "--man" ? man_page(verbs) : bash_completion(verbs));
  } else if (words[0] == "help" || (wants_help && (words[0][0] == '-' || words[0] == "plugin"))) {
    fmt::print("{}", overview(verbs));
  } else if (words[0] == "plugin") {
    throw InputError("'plugin' takes 'new' or 'test'; 'plugins' lists the node types");
  } else {
    throw InputError(fmt::format("unknown command '{}'{}", name, suggest(name, names)));
  }
  return ExitStatus::done;
}

ExitStatus report_error(const std::exception& error, bool as_json) {
  const bool is_bad_input = dynamic_cast<const InputError*>(&error) != nullptr;
  Json json{{"status", is_bad_input ? "bad_input" : "failed"}, {"message", error.what()}};
  if (const auto* several = dynamic_cast<const FaultsError*>(&error)) {
    for (const auto& [place, cause] : several->faults()) {
      print_diagnostic("error", place.str() + ": " + cause);
      json["faults"].push_back({{"file", place.file ? *place.file : ""},
                                {"line", place.line},
                                {"path", place.path},
                                {"cause", cause}});
    }
  } else {
    print_diagnostic("error", error.what());
  }
  if (as_json) std::puts(dump(json).c_str());
  return is_bad_input ? ExitStatus::bad_input : ExitStatus::failed;
}

}  // namespace
}  // namespace plait::app

int main(int argc, char** argv) {
  using namespace plait::app;
  const Words words(argv + 1, argv + argc);
  try {
    // The command starts itself for these two.
    if (words.size() == 2 && words[0] == sweep_task_word) return run_task(words[1]);
    if (words.size() == 2 && words[0] == plait::engine::serve_node_word) {
      keep_large_blocks();
      return plait::engine::serve_node();
    }
    const ExitStatus status = dispatch(words);
    if (std::fflush(stdout) != 0)
      throw std::system_error(errno, std::generic_category(), "standard output");
    return static_cast<int>(status);
  } catch (const std::exception& error) {
    return static_cast<int>(report_error(error, has(words, "--json")));
  }
}

#include "apps/command/manual.hpp"

#include <set>

#include <fmt/format.h>

#include "apps/command/installation.hpp"
#include "framework/pipeline/document.hpp"

namespace plait::app {
namespace {

std::string roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text) escaped += c == '-' ? "\\-" : std::string(1, c);
  return escaped;
}

}  // namespace

std::string man_page(const std::vector<Verb>& verbs) {
  std::string page = fmt::format(R"(.TH PLAIT 1 "" "plait {}"
.SH NAME
plait \- fuse cameras, LiDARs and IMUs into a trajectory, with plugins
.SH SYNOPSIS
.B plait
COMMAND [OPERAND]... [OPTION]...
.SH COMMANDS
)",
                                 version);
  for (const Verb& verb : verbs) {
    page += fmt::format(".SS plait {}\n{}.\n", roff(verb.usage()), roff(verb.help));
    for (const Operand& operand : verb.operands)
      page += fmt::format(".TP\n.B {}\n{}\n", operand.name, roff(operand.help));
    for (const Option& option : verb.options)
      page += fmt::format(".TP\n.B {}\n{}\n", roff(option.usage()), roff(option.help));
  }
  return page + R"(.SH EXIT STATUS
0 when done, 1 after a failure while running, 2 for bad usage or input, 130 when interrupted.
.SH ENVIRONMENT
.TP
.B PLAIT_PLUGIN_PATH
Folders of plugins, parted by colons. A plugin is trusted code, and runs with your rights.
.SH SEE ALSO
The manual in share/doc/plait of the installation.
)";
}

std::string bash_completion(const std::vector<Verb>& verbs) {
  const std::string pipelines =
      fmt::format("{}", fmt::join(engine::shipped_pipelines(share_folder() / "pipelines"), " "));
  std::set<std::string> first_words;
  std::string cases;
  for (const Verb& verb : verbs) {
    const std::string name = verb.name;
    first_words.insert(name.substr(0, name.find(' ')));
    std::string flags = "--help";
    for (const Option& option : verb.options) flags += " --" + option.long_name();
    const bool takes_pipeline =
        !verb.operands.empty() && verb.operands[0].name == std::string_view("PIPELINE");
    cases += fmt::format("    '{} '*) flags='{}' names='{}' ;;\n", name, flags,
                         takes_pipeline ? pipelines : "");
  }
  return fmt::format(R"sh(# Completion of the command plait, for bash.
_plait() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} flags='--help --version' names=''
  case "${{COMP_WORDS[*]:1}}" in
{}    'plugin '*) names='new test' ;;
  esac
  ((COMP_CWORD != 1)) || names='{}'
  ((COMP_CWORD <= 2)) || names=''
  [[ $word != -* ]] || names=$flags
  mapfile -t COMPREPLY < <(compgen -W "$names" -- "$word")
}}
complete -o default -F _plait plait
)sh",
                     cases, fmt::join(first_words, " "));
}

}  // namespace plait::app

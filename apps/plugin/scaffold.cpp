#include "apps/plugin/scaffold.hpp"

#include <fstream>
#include <map>

#include <fmt/format.h>

#include <plait/io/suggest.hpp>
#include <plait/io/text.hpp>

#include "apps/command/installation.hpp"

namespace plait::app {
namespace {

std::string replaced(std::string text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos;
       at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
  return text;
}

}  // namespace

/// A project is the files of templates/LANGUAGE and of templates/LANGUAGE/ROLE. They are working
/// code as they stand, under the name my_plugin.
std::string write_project(const std::filesystem::path& folder, const std::string& name,
                          const std::string& role, const std::string& language) {
  const std::filesystem::path templates = share_folder() / "templates" / language;
  if (!engine::is_plain_name(name))
    throw InputError(fmt::format(
        "'{}' cannot name a plugin: use lower-case letters, digits and _, and begin with a letter",
        name));
  if (std::ranges::count(make_loader().available(), name) > 0)
    throw InputError(fmt::format("there is a library '{}' already; choose another name", name));
  std::vector<std::string> roles;
  for (const auto& entry : std::filesystem::directory_iterator(templates)) {
    if (entry.is_directory()) roles.push_back(entry.path().filename().string());
  }
  std::ranges::sort(roles);
  if (std::ranges::count(roles, role) == 0)
    throw InputError(
        fmt::format("in {}, --role takes one of {}, not '{}'", language, list_names(roles), role));
  if (exists(folder) && !(is_directory(folder) && std::filesystem::is_empty(folder)))
    throw InputError(folder.string() + " exists and is not empty; name another folder with -o");

  std::string input = role == "calibrator" ? " sim:handheld --to 1.5" : " sim:demo --to 3";
  if (role == "source") input.clear();
  const std::map<std::string, std::string> values{
      {"@ROLE@", role},
      {"@NODE@", static_cast<char>(std::toupper(role[0])) + role.substr(1)},
      {"@INPUT@", input},
      {"@PREFIX@", share_folder().parent_path().parent_path().string()}};
  create_directories(folder);
  for (const std::filesystem::path& from : {templates, templates / role}) {
    for (const auto& entry : std::filesystem::directory_iterator(from)) {
      if (entry.is_directory()) continue;
      std::string text = replaced(read_bytes(entry.path(), 1U << 20U), "my_plugin", name);
      for (const auto& [key, value] : values) text = replaced(text, key, value);
      const std::filesystem::path file =
          folder /
          (entry.path().extension() == ".in" ? entry.path().stem() : entry.path().filename());
      if (!(std::ofstream(file) << text << std::flush))
        throw InputError("cannot write " + file.string());
    }
  }
  return read_bytes(folder / "README.md", 1U << 20U);
}

}  // namespace plait::app
